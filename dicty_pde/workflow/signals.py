"""Put off Ctrl-C and the other signals to stop until the stepper is between two steps."""

from __future__ import annotations

import signal
import threading
import time
from types import FrameType
from typing import Any

NAMES = ("SIGINT", "SIGTERM", "SIGHUP")
# Tools such as `timeout` send one signal twice. So a second Ctrl-C counts only after this long.
ECHO_SECONDS = 1.0


class Interrupted(KeyboardInterrupt):
    """A run or sweep stopped in good order; the message says how to go on."""


class DeferredSignals:
    """Within this context a signal only sets `received`. A second Ctrl-C interrupts at once."""

    def __init__(self) -> None:
        self.received = False
        self._first_at = 0.0
        self._handlers: dict[int, Any] = {}

    def __enter__(self) -> DeferredSignals:
        if threading.current_thread() is threading.main_thread():
            for name in NAMES:
                number = getattr(signal, name, None)
                if number is None:  # Windows has no SIGHUP
                    continue
                if name == "SIGHUP" and signal.getsignal(number) == signal.SIG_IGN:
                    continue  # `nohup` has asked for it to be ignored
                self._handlers[number] = signal.signal(number, self._note)
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._handlers.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def _note(self, number: int, _frame: FrameType | None) -> None:
        if not self.received:
            self.received = True
            self._first_at = time.monotonic()
        elif number == signal.SIGINT and time.monotonic() - self._first_at > ECHO_SECONDS:
            raise KeyboardInterrupt
