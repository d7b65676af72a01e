"""What is wrong with the daemon right now, part by part."""

import logging

log = logging.getLogger(__name__)

VITAL_PARTS = ("broker", "folder", "storage")
"""Without one of these, data does not come in. Any other fault only delays results."""


class Status:
    """The present faults. A fault is logged when it begins and when it ends, not at every retry."""

    def __init__(self) -> None:
        self.faults = {"broker": "not connected yet"}
        self._logged: set[str] = set()

    @property
    def is_ready(self) -> bool:
        return not any(part in self.faults for part in VITAL_PARTS)

    def parts(self, prefix: str) -> list[str]:
        """The faulty parts of one family, such as `export.`."""
        return [part for part in self.faults if part.startswith(prefix)]

    def report(self, part: str, fault: str) -> None:
        if self.faults.get(part) != fault:
            log.warning("fault", extra={"part": part, "reason": fault})
            self._logged.add(part)
        self.faults[part] = fault

    def clear(self, part: str) -> None:
        self.faults.pop(part, None)
        if part in self._logged:
            self._logged.remove(part)
            log.info("recovered", extra={"part": part})
