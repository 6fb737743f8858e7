"""A process that calls functions, and is replaced if a call takes too long or crashes it."""

import multiprocessing
import signal
from collections.abc import Callable
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from typing import Any, TypeVar

T = TypeVar("T")


class Worker:
    """The process lives from call to call, so that it imports and loads each thing only once."""

    def __init__(self) -> None:
        self._running: tuple[BaseProcess, Connection] | None = None

    def call(self, function: Callable[..., T], *arguments: Any, seconds: float | None = None) -> T:
        """The function's result. It raises TimeoutError, or ChildProcessError for any failure."""
        pipe = self._pipe()
        try:
            pipe.send((function, arguments))
            answer = pipe.recv() if pipe.poll(seconds) else None
        except (EOFError, OSError):
            self.close()
            raise ChildProcessError("The worker process died.") from None
        if answer is None:
            self.close()
            raise TimeoutError(f"There was no answer within {seconds:g} s.")
        result, error = answer
        if error:
            raise ChildProcessError(error)
        return result

    def close(self) -> None:
        running, self._running = self._running, None
        if running:
            process, _ = running
            process.kill()
            process.join()

    def _pipe(self) -> Connection:
        if self._running is None:
            context = multiprocessing.get_context("spawn")
            ours, theirs = context.Pipe()
            process = context.Process(target=_serve, args=(theirs,), daemon=True)
            process.start()
            theirs.close()
            self._running = process, ours
        return self._running[1]


def _serve(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent ends this process.
    while True:
        try:
            function, arguments = pipe.recv()
        except EOFError:
            return
        try:
            pipe.send((function(*arguments), None))
        except Exception as error:
            pipe.send((None, f"{type(error).__name__}: {error}"))
