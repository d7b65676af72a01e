"""What the loops that try again for ever have in common."""

import asyncio
import random


class Backoff:
    """Pauses that double up to a limit, with jitter so that many clients do not return at once."""

    def __init__(self, *, first_s: float, limit_s: float) -> None:
        self._first_s = self._next_s = first_s
        self._limit_s = limit_s

    def next_s(self) -> float:
        pause_s, self._next_s = self._next_s, min(2 * self._next_s, self._limit_s)
        return pause_s * random.uniform(0.5, 1)

    def reset(self) -> None:
        self._next_s = self._first_s


def honour_cancellation() -> None:
    """Raise a cancellation that a library swallowed, or replaced with an error of its own on the way out."""
    if (task := asyncio.current_task()) and task.cancelling():
        raise asyncio.CancelledError
