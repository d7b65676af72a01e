"""How far a compressed file may expand. A few kilobytes can unpack to terabytes."""

import io
from collections.abc import Callable
from typing import Any

MAX_DECOMPRESSED_BYTES = 100 * 10**9
MAX_RATIO = 300
ANY_RATIO_BYTES = 5_000_000


class UnpackingError(OSError):
    """The file cannot be unpacked, or unpacks to more than observations would."""

    def __init__(self, cause: str) -> None:
        super().__init__(cause)
        self.strerror = cause

    def __str__(self) -> str:
        return str(self.strerror)


class BoundedExpansion(io.RawIOBase):
    """The bytes of `unpacked`, while they stay in proportion to the packed bytes read so far."""

    def __init__(
        self, unpacked: io.BufferedIOBase, packed_bytes: Callable[[], float], free_bytes: int
    ) -> None:
        self._unpacked, self._packed_bytes, self._free_bytes = unpacked, packed_bytes, free_bytes
        self._count = 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        require_proportion(self._count, self._packed_bytes(), self._free_bytes)
        # One read at a time, so that the lines before a damaged block are not lost with it.
        count = self._unpacked.readinto1(buffer)
        self._count += count
        return count

    def close(self) -> None:
        self._unpacked.close()
        super().close()


def require_proportion(unpacked_bytes: int, packed_bytes: float, free_bytes: int) -> None:
    """Raises `UnpackingError` past either limit. Up to `free_bytes`, any ratio will do."""
    if unpacked_bytes > MAX_DECOMPRESSED_BYTES:
        limit = f"{MAX_DECOMPRESSED_BYTES / 1e9:g} GB"
    elif unpacked_bytes > max(free_bytes, MAX_RATIO * packed_bytes):
        limit = f"{MAX_RATIO} times its size"
    else:
        return
    raise UnpackingError(
        f"the file unpacks to over {limit}, so the rest is not read; if it is sound, unpack it"
    )
