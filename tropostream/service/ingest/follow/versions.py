"""The versions of one observation in a follower's files, and what to send so that the right one counts."""

import hashlib
import json
import os
from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple, Self

from tropostream.estimation.epochs.intake import parts, trimmed, winners
from tropostream.records.payloads import PAYLOADS, Met, Payload, Slants

Place = tuple[int, bool, tuple[str, ...]]


class Origin(NamedTuple):
    """One reading of a file, by its absolute path."""

    path: str
    is_log: bool
    is_from_start: bool


class _Version(NamedTuple):
    path: str
    is_log: bool
    payload: Payload


def absolute(path: Path) -> str:
    return os.path.abspath(path)  # noqa: PTH100 - a link goes by its own name


def reading_place(paths: Sequence[Path], file: str) -> Place:
    """Sorts files as `replay` of `paths` reads them. A named file's rotations come just before it."""
    names = Path(file).parts
    places = [
        (number, is_within, names)
        for number, path in enumerate(map(absolute, paths))
        if (is_within := Path(file).is_relative_to(path)) or file.startswith(path)
    ]
    return max(places, key=lambda place: (place[1], place[0]), default=(-1, False, names))


@dataclass(slots=True)
class Versions:
    """For one topic and time: the versions that may yet count, and a digest of each part that was sent.

    A message log's versions all stay. A log that comes later may show the winner to be a redelivery.
    """

    kept: list[_Version] = field(default_factory=list)
    sent: dict[str, dict[str, str]] = field(default_factory=dict)
    """By centre and part."""
    issued: datetime | None = None
    """The latest that was sent."""

    @classmethod
    def from_json(cls, kind: str, text: str) -> Self:
        kept, sent, issued = json.loads(text)
        versions = [_Version(path, log, PAYLOADS[kind].model_validate(raw)) for path, log, raw in kept]
        return cls(versions, sent, issued and datetime.fromisoformat(issued))

    def to_json(self) -> str:
        kept = [(path, log, each.model_dump(mode="json", exclude_none=True)) for path, log, each in self.kept]
        return json.dumps([kept, self.sent, self.issued and self.issued.isoformat()], separators=(",", ":"))

    def add(self, origin: Origin, payloads: Sequence[Payload], present: Container[str]) -> None:
        """Take in what a file says. If a file that is no longer `present` said the same, it was renamed."""
        self.kept = [
            version
            for version in self.kept
            if not (origin.is_from_start and version.path == origin.path)
            and (version.path in present or version.payload not in payloads)
        ]
        for payload in payloads:
            version = _Version(origin.path, origin.is_log, payload)
            if not (origin.is_log and version in self.kept):
                self.kept.append(version)

    def due(self, place: Callable[[str], Place], *, has_unknown_past: bool = False) -> list[Payload]:
        """The winners that differ from what was sent, which now count as sent."""
        self.kept = _unshadowed(sorted(self.kept, key=lambda version: place(version.path)))
        by_centre: dict[str, list[Payload]] = {}
        logged: list[Payload] = []
        for _, is_log, payload in self.kept:
            if not (is_log and payload in logged):
                by_centre.setdefault(payload.centre or "", []).append(payload)
                logged += [payload] * is_log
        due = []
        for centre, versions in by_centre.items():
            sent = self.sent.setdefault(centre, {})
            for payload in trimmed(winners(versions)):
                digests = _digests(payload)
                if changed := [part for part, digest in digests.items() if sent.get(part) != digest]:
                    is_revision = has_unknown_past or any(part in sent for part in changed)
                    due.append(self._dated(payload, is_revision=is_revision))
                    sent |= digests
        return due

    def _dated(self, payload: Payload, *, is_revision: bool) -> Payload:
        """A revision is issued after all before it. So it wins, and is no duplicate even if it goes back."""
        if is_revision and not (payload.issued and self.issued and payload.issued > self.issued):
            issued = datetime.now(UTC)
            if self.issued:
                issued = max(issued, self.issued + timedelta(microseconds=1))
            payload = payload.model_copy(update={"issued": issued})
        self.issued = max(filter(None, (self.issued, payload.issued)), default=None)
        return payload


def _unshadowed(versions: list[_Version]) -> list[_Version]:
    """Without the producers' versions whose every part a later producer's file gives again."""
    kept, covered = [], set[tuple[str | None, str]]()
    for version in reversed(versions):
        given = {(version.payload.centre, part) for part in parts(version.payload)}
        if version.is_log or not given <= covered:
            kept.append(version)
        if not version.is_log:
            covered |= given
    return kept[::-1]


def _digests(payload: Payload) -> dict[str, str]:
    if isinstance(payload, Slants):
        texts = {slant.satellite: f"{payload.zhd_m} {slant.model_dump_json()}" for slant in payload.slants}
    elif isinstance(payload, Met):
        texts = {name: repr(getattr(payload, name)) for name in parts(payload)}
    else:
        texts = {"": payload.model_dump_json(exclude={"issued"}, exclude_none=True)}
    return {part: hashlib.blake2b(text.encode(), digest_size=8).hexdigest() for part, text in texts.items()}
