"""Between a thread that may block for long, and the event loop, which must not."""

import asyncio
import threading
import time
from collections.abc import Callable, Coroutine
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from typing import Any, NoReturn, TypeAlias, TypeVar

_PATIENCE_S = 0.1
"""How often a thread that waits for an errand looks whether it is dismissed."""

_T = TypeVar("_T")
_Errand: TypeAlias = Callable[[], Coroutine[Any, Any, _T]]


class _Dismissed(BaseException):
    """Unwinds the reader's thread."""


class Errands:
    """Lets a thread have coroutines run by one task on the loop, so that they end when the task does.

    `heard_s` is the monotonic time at which the thread last paused or asked for anything.
    """

    def __init__(self) -> None:
        self._loop = asyncio.get_running_loop()
        self._queue = asyncio.Queue[tuple[_Errand[Any], Future[Any]]]()
        self._dismissed = threading.Event()
        self.heard_s = time.monotonic()

    async def serve(self) -> NoReturn:
        while True:
            errand, outcome = await self._queue.get()
            outcome.set_result(await errand())

    def dismiss(self) -> None:
        self._dismissed.set()

    def send_for(self, work: Callable[[], Coroutine[Any, Any, None]], turn: threading.Lock) -> None:
        """The thread's body. If `work` fails, so does `serve`."""

        async def fail(error: Exception) -> None:
            raise error

        with suppress(_Dismissed), turn:
            try:
                asyncio.run(work())
            except Exception as error:
                self.ask(partial(fail, error))

    def ask(self, errand: _Errand[_T]) -> _T:
        outcome = Future[_T]()
        # The loop is closed if the daemon has stopped meanwhile.
        with suppress(RuntimeError):
            self._loop.call_soon_threadsafe(self._queue.put_nowait, (errand, outcome))
        while True:
            self.pause(0)
            with suppress(TimeoutError):
                return outcome.result(_PATIENCE_S)

    def pause(self, duration_s: float) -> None:
        if self._dismissed.wait(duration_s):
            raise _Dismissed
        self.heard_s = time.monotonic()
