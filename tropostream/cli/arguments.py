"""Types of argument that several commands take."""

import argparse
from collections.abc import Callable
from datetime import UTC, datetime


def between(kind: type[int] | type[float], low: float, high: float) -> Callable[[str], float]:
    """An argparse type that takes `low` to `high`, inclusive."""

    def parse(text: str) -> float:
        try:
            if low <= (value := kind(text)) <= high:
                return value
        except ValueError:
            pass
        noun = "a whole number" if kind is int else "a number"
        raise argparse.ArgumentTypeError(f"must be {noun} from {low} to {high}, not {text!r}")

    return parse


def instant(first_year: int = 1900) -> Callable[[str], datetime]:
    """An argparse type for an ISO time, which is UTC unless it has an offset."""

    def parse(text: str) -> datetime:
        try:
            time = datetime.fromisoformat(text)
        except ValueError:
            raise argparse.ArgumentTypeError(f"{text!r} is not a time like 2024-02-09T12:00Z") from None
        if not first_year <= time.year < 2180:
            raise argparse.ArgumentTypeError(f"the year {time.year} is outside {first_year} to 2179")
        return time if time.tzinfo else time.replace(tzinfo=UTC)

    return parse
