"""Numeric arguments with a range."""

import argparse
from collections.abc import Callable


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
