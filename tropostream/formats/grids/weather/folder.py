"""The folder in which weather-model files arrive: which times they hold, and which cannot be read."""

import os
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from stat import S_ISREG
from typing import NamedTuple

from tropostream.formats.grids.weather.contents import Slot
from tropostream.formats.grids.weather.files import ModelFileError, list_slots

# Downloads under way, and the indexes and notes that lie beside model files.
_IGNORED = ".tmp", ".part", ".partial", ".idx", ".index", ".md5", ".sha256", ".txt", ".md", ".log", ".json"
_SCANS_BETWEEN_RETRIES = 12


class Version(NamedTuple):
    """A file as it was at some moment."""

    modified_ns: int
    size: int
    path: Path


class Offer(NamedTuple):
    """One time of one file."""

    slot: Slot
    file: Version


@dataclass(slots=True)
class ModelFolder:
    """`offers` has each valid time's files, the latest run first. `times_s` are its keys, in order."""

    path: Path
    offers: dict[float, list[Offer]] = field(default_factory=dict)
    times_s: list[float] = field(default_factory=list)
    faults: dict[Version, str] = field(default_factory=dict)
    _slots: dict[Version, list[Slot]] = field(default_factory=dict)
    _rejected: set[Offer] = field(default_factory=set)
    _scans: int = 0

    def scan(self) -> None:
        """Opens only the files that have changed, and now and then those that failed."""
        self._scans += 1
        present = set(self._versions())
        retry = self._scans % _SCANS_BETWEEN_RETRIES == 0
        self.faults = {file: fault for file, fault in self.faults.items() if file in present and not retry}
        self._slots = {file: slots for file, slots in self._slots.items() if file in present}
        for file in present - self._slots.keys() - self.faults.keys():
            try:
                self._slots[file] = list_slots(file.path)
            except ModelFileError as error:
                self.faults[file] = str(error)
        self._index()

    def reject(self, offer: Offer, fault: str) -> None:
        """Withdraw a time that could not be read. The file's other times stay."""
        self.faults[offer.file] = fault
        self.offers[offer.slot.valid_s].remove(offer)
        self._rejected.add(offer)

    @property
    def rejections(self) -> list[tuple[float, str]]:
        """Each valid time that was withdrawn, with its file's fault."""
        return [(offer.slot.valid_s, self.faults[offer.file]) for offer in self._rejected]

    def _index(self) -> None:
        self._rejected = {offer for offer in self._rejected if offer.file in self.faults}
        offers = defaultdict(list)
        for file, slots in self._slots.items():
            for slot in slots:
                if (offer := Offer(slot, file)) not in self._rejected:
                    offers[slot.valid_s].append(offer)
        for rivals in offers.values():
            rivals.sort(key=lambda offer: (offer.slot.run_s, offer.file), reverse=True)
        self.offers, self.times_s = dict(offers), sorted(offers)

    def _versions(self) -> Iterator[Version]:
        for parent, folders, names in os.walk(self.path):
            folders[:] = [name for name in folders if not name.startswith(".")]
            for name in names:
                if not name.startswith(".") and not name.lower().endswith(_IGNORED):
                    # A file may be deleted between the listing and this look at it.
                    with suppress(OSError):
                        path = Path(parent, name)
                        if S_ISREG((status := path.stat()).st_mode):
                            yield Version(status.st_mtime_ns, status.st_size, path)
