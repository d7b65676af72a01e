"""Checkpoint files: an engine's snapshot, and the epoch after which it was taken.

A file has three lines of text and then the arrays, one after another, in NumPy's `.npy` format:

    tropostream checkpoint 2
    <SHA-256, in hex, of all that follows this line>
    {"epoch_s": ..., "seen_id": ..., "values": {...}, "arrays": [names]}
"""

import hashlib
import json
import math
import os
import re
from contextlib import suppress
from dataclasses import dataclass
from io import BufferedRandom, BufferedReader
from pathlib import Path

import numpy as np

from tropostream.formats.atomic import sync
from tropostream.physics.arrays import Array
from tropostream.records.errors import TropostreamError
from tropostream.records.estimates import Snapshot

VERSION = 2
"""The files differ only in the snapshot, whose parts each read their earlier forms."""
_MAGIC = b"tropostream checkpoint "
_DIGEST_LINE_BYTES = 65
_POSITION = re.compile(rb'\n{"epoch_s": (-?\d+), (?:"seen_id": (\d+))?')
_MAPPED_BYTES = 10_000_000


class CheckpointError(TropostreamError):
    """A checkpoint file is damaged, or comes from a later release."""


class LaterCheckpointError(CheckpointError):
    """A checkpoint comes from a later release. It is sound, and must be left where it is."""


@dataclass(frozen=True, slots=True)
class Checkpoint:
    """`epoch_s` is the POSIX end of the last epoch that the snapshot includes.

    `seen_id` is the newest message of the daemon's journal that went into it.
    """

    epoch_s: int
    snapshot: Snapshot
    seen_id: int = 0


def previous_path(path: Path) -> Path:
    """Where `write_checkpoint` keeps the checkpoint before the one at `path`."""
    return path.with_name(f"{path.name}.previous")


def write_checkpoint(path: Path, checkpoint: Checkpoint, *, aside: Path | None = None) -> None:
    """Replace the file and keep the one before. A crash at any moment leaves one of them whole.

    With `aside`, that file is written in their stead, through the same draft.
    """
    draft = path.with_name(f"{path.name}.draft")
    try:
        with draft.open("w+b") as file:
            _write(file, checkpoint)
            file.flush()
            os.fsync(file.fileno())
        if path.exists() and not aside:
            path.replace(previous_path(path))
        draft.replace(aside or path)
    finally:
        draft.unlink(missing_ok=True)
    sync(path.parent)


def read_checkpoint(path: Path) -> Checkpoint:
    """Raises `CheckpointError`, or `OSError` if the file cannot be read at all."""
    with path.open("rb") as file:
        first_line = file.readline(64)
        if not first_line.startswith(_MAGIC):
            raise CheckpointError(f"{path}: not a checkpoint")
        if first_line not in [b"%s%d\n" % (_MAGIC, known) for known in range(1, VERSION + 1)]:
            version = first_line.removeprefix(_MAGIC).strip().decode(errors="replace")
            if version.isdecimal() and int(version) > VERSION:
                raise LaterCheckpointError(
                    f"{path}: the version is {version!r}, and this release reads up to {VERSION}; "
                    "upgrade tropostream, or move the file away to do without it"
                )
            raise CheckpointError(f"{path}: damaged: {version!r} is no version")
        if file.read(_DIGEST_LINE_BYTES) != _digest_line(file):
            raise CheckpointError(f"{path}: damaged: the checksum does not match")
        file.seek(len(first_line) + _DIGEST_LINE_BYTES)
        header = json.loads(file.readline())
        arrays = {name: _read_array(file) for name in header["arrays"]}
    return Checkpoint(header["epoch_s"], Snapshot(header["values"], arrays), header.get("seen_id", 0))


def read_position(path: Path) -> tuple[int, int] | None:
    """A file's `epoch_s` and `seen_id`, unchecked, since the rest can be gigabytes. None if unreadable."""
    with suppress(OSError), path.open("rb") as file:
        if found := _POSITION.search(file.read(256)):
            return int(found[1]), int(found[2] or 0)
    return None


def _read_array(file: BufferedReader) -> Array:
    """A large array is mapped, so that a cluster's covariances only pass through the daemon's memory."""
    start = file.tell()
    np.lib.format.read_magic(file)
    shape, is_fortran, dtype = np.lib.format.read_array_header_1_0(file)
    offset, size = file.tell(), math.prod(shape) * dtype.itemsize
    if size < _MAPPED_BYTES or is_fortran or dtype.hasobject:
        file.seek(start)
        return np.asarray(np.load(file, allow_pickle=False))
    array = np.asarray(np.memmap(file, dtype, "r", offset, shape))
    file.seek(offset + size)
    return array


def _write(file: BufferedRandom, checkpoint: Checkpoint) -> None:
    snapshot = checkpoint.snapshot
    digest_at = file.write(b"%s%d\n" % (_MAGIC, VERSION))
    file.write(bytes(_DIGEST_LINE_BYTES))
    position = {"epoch_s": checkpoint.epoch_s, "seen_id": checkpoint.seen_id}
    header = {**position, "values": snapshot.values, "arrays": list(snapshot.arrays)}
    file.write(json.dumps(header).encode() + b"\n")
    for array in snapshot.arrays.values():
        np.save(file, array, allow_pickle=False)
    file.seek(digest_at + _DIGEST_LINE_BYTES)
    digest_line = _digest_line(file)
    file.seek(digest_at)
    file.write(digest_line)


def _digest_line(file: BufferedRandom | BufferedReader) -> bytes:
    return hashlib.file_digest(file, "sha256").hexdigest().encode() + b"\n"
