"""The files in a zip archive. Nothing is unpacked to disk."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO, NamedTuple
from zipfile import BadZipFile, ZipFile, ZipInfo

from tropostream.formats.text.expansion import ANY_RATIO_BYTES, UnpackingError, require_proportion

ZIP_STARTS = b"PK\x03\x04", b"PK\x05\x06"

_OFFICE_FILES = {"[Content_Types].xml", "META-INF/manifest.xml"}
_ENCRYPTED = 0x1


class Member(NamedTuple):
    """`free_bytes` is its share of what the archive may unpack to at any ratio."""

    archive: ZipFile
    entry: ZipInfo
    free_bytes: int

    @property
    def name(self) -> str:
        return self.entry.filename.replace("\\", "/").lstrip("/")

    def sibling(self, name: str) -> "Member | None":
        """The file of that name in the same folder of the archive."""
        folder = self.entry.filename.removesuffix(PurePosixPath(self.name).name)
        try:
            return self._replace(entry=self.archive.getinfo(folder + name))
        except KeyError:
            return None

    def open(self) -> IO[bytes]:
        """Raises `UnpackingError`."""
        # The library gives no more than the size that the archive states.
        require_proportion(self.entry.file_size, self.entry.compress_size, self.free_bytes)
        if self.entry.flag_bits & _ENCRYPTED:
            raise UnpackingError("the zip archive needs a password; unpack it first")
        try:
            return self.archive.open(self.entry)
        except NotImplementedError:
            raise UnpackingError("the zip archive has an unusual compression; unpack it first") from None
        except (BadZipFile, ValueError, OSError):
            raise UnpackingError("the zip archive is damaged") from None


@contextmanager
def open_archive(path: Path) -> Iterator[list[Member]]:
    """Its files by name, without the hidden ones, as in a folder. Raises `UnpackingError`."""
    with path.open("rb") as stream:
        try:
            archive = ZipFile(stream)
        except (BadZipFile, ValueError, NotImplementedError, OSError):
            raise UnpackingError("the zip archive is cut off or damaged") from None
        if _OFFICE_FILES & set(archive.namelist()):
            raise UnpackingError("it is a spreadsheet or an office document; save the table as CSV")
        entries = sorted(filter(_is_shown, archive.infolist()), key=lambda entry: entry.filename)
        if not entries:
            raise UnpackingError("the zip archive holds no file")
        # A damaged length makes one entry of the index swallow the next.
        is_swallowed = any(b"PK\x01\x02" in entry.comment for entry in entries)
        if is_swallowed or sum(entry.compress_size for entry in entries) > path.stat().st_size:
            raise UnpackingError("the zip archive is damaged")
        yield [Member(archive, entry, ANY_RATIO_BYTES // len(entries)) for entry in entries]


def _is_shown(entry: ZipInfo) -> bool:
    parts = PurePosixPath(entry.filename).parts
    return bool(parts) and not entry.is_dir() and not any(p.startswith((".", "__MACOSX")) for p in parts)
