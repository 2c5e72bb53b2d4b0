"""Signals that stop a training in good order."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NoReturn, Self

PLANNER_THREAD = "pmor-dist planner"
"""The name of the thread that a signal may leave in the middle of a fit."""


class Interrupted(BaseException):
    def __init__(self, number: int) -> None:
        super().__init__(f"stopped by {signal.Signals(number).name}")
        self.number = number

    def pass_on(self, message: str) -> NoReturn:
        """End a Python caller as the signal would have."""
        print(message, file=sys.stderr)
        raise (KeyboardInterrupt() if self.number == signal.SIGINT else SystemExit(128 + self.number)) from None


class Signals:
    """While it is open a signal waits for the next `check`, so that nothing is left half done."""

    def __init__(self) -> None:
        self.received: int | None = None
        self._at_once = False
        self._before: dict[int, Any] = {}

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1, signal.SIGHUP):
                if (number, signal.getsignal(number)) != (signal.SIGHUP, signal.SIG_IGN):  # as under nohup
                    self._before[number] = signal.signal(number, self._receive)
        return self

    def __exit__(self, *exception: object) -> None:
        for number, handler in self._before.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def _receive(self, number: int, frame: object) -> None:
        if self.received is None:
            self.received = number
            if self._at_once:
                self.check()

    def check(self) -> None:
        if self.received is not None:
            raise Interrupted(self.received)

    @contextmanager
    def at_once(self) -> Iterator[None]:
        """For steps that may take long, and can be dropped at any moment."""
        self._at_once = True
        try:
            self.check()
            yield
        finally:
            self._at_once = False
