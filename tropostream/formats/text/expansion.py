"""How far a compressed file may expand. A few kilobytes can unpack to terabytes."""

import io
from typing import Any, BinaryIO

MAX_DECOMPRESSED_BYTES = 100 * 10**9
MAX_RATIO = 300
ANY_RATIO_BYTES = 5_000_000


class ExpansionError(OSError):
    """The file unpacks to more than observations would."""


class BoundedExpansion(io.RawIOBase):
    """The bytes of `unpacked`, while they stay in proportion to those read from `packed`."""

    def __init__(self, packed: BinaryIO, unpacked: io.BufferedIOBase) -> None:
        self._packed, self._unpacked = packed, unpacked
        self._count = 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if self._count > MAX_DECOMPRESSED_BYTES:
            raise _refusal(f"{MAX_DECOMPRESSED_BYTES / 1e9:g} GB")
        if self._count > max(ANY_RATIO_BYTES, MAX_RATIO * self._packed.tell()):
            raise _refusal(f"{MAX_RATIO} times its size")
        # One read at a time, so that the lines before a damaged block are not lost with it.
        count = self._unpacked.readinto1(buffer)
        self._count += count
        return count

    def close(self) -> None:
        self._unpacked.close()
        super().close()


def _refusal(limit: str) -> ExpansionError:
    return ExpansionError(
        f"the file unpacks to over {limit}, so the rest is not read; if it is sound, unpack it"
    )
