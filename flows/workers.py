"""Processes that take jobs off the fan-out's threads, which spend half of a long run waiting for the GIL."""

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import IO, Any, Self, TypeVar

from ..tasks.environment import ONE_THREAD, collect_rarely, configure
from ..tasks.errors import SpillnetError
from ..tasks.version import code_version

_Result = TypeVar("_Result")
_GIVING_WAY = 5  # to the writer, whose steps cannot be shared out


class Workers:
    """A job that no process is free for, or that fails in one for any reason, runs on the caller's own thread."""

    def __init__(self) -> None:
        self._processes: list[subprocess.Popen[bytes]] = []
        self._idle: queue.SimpleQueue[subprocess.Popen[bytes]] = queue.SimpleQueue()
        self._is_closed = False
        self._growing = threading.Lock()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        with self._growing:
            self._is_closed = True
        for process in self._processes:
            process.kill()
            process.wait()

    def grow_to(self, count: int, models: Sequence[str] = ()) -> None:
        """It does not wait for them to start. They first load what `models` will need."""
        command = [sys.executable, "-P", "-m", __name__]
        pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        with suppress(OSError), self._growing:
            while len(self._processes) < count and not self._is_closed:
                self._processes.append(subprocess.Popen(command, env=_environment(), **pipes))
                arguments = self._processes[-1], pickle.dumps(partial(_prepare, code_version(), models))
                threading.Thread(target=self._ask, args=arguments, daemon=True).start()

    def run(self, work: Callable[[], _Result]) -> _Result:
        if not self._idle.empty():
            with suppress(Exception):  # it cannot be pickled, or another thread took the process
                request = pickle.dumps(work)
                answer: list[_Result] = self._ask(self._idle.get_nowait(), request)
                if answer:
                    return answer[0]
        if self._is_closed:
            raise SpillnetError("The refresh was stopped.")
        return work()

    def _ask(self, process: subprocess.Popen[bytes], request: bytes) -> list[Any]:
        """The result in a list, or an empty one. A process that fails to answer is not asked again."""
        assert process.stdin is not None and process.stdout is not None
        try:
            _send(process.stdin, request)
            answer: list[Any] = pickle.load(process.stdout)
        except Exception:
            process.kill()
            return []
        self._idle.put(process)
        return answer


def _send(pipe: IO[bytes], message: object) -> None:
    pickle.dump(message, pipe, pickle.HIGHEST_PROTOCOL)
    pipe.flush()


def _environment() -> dict[str, str]:
    """A notebook may have added to the path, and the jobs already fill the cores."""
    path = os.pathsep.join(str(Path(folder).absolute()) for folder in sys.path)
    return os.environ | ONE_THREAD | {"PYTHONPATH": path}


def _prepare(version: str, models: Sequence[str]) -> None:
    if code_version() != version:  # upgraded under a running notebook
        os._exit(1)
    from ..tasks.estimation import registry, rolling  # noqa: F401

    for model in models:
        registry.study_class(model).warm_up()


def _answer(requests: "queue.SimpleQueue[bytes]", replies: IO[bytes]) -> None:
    try:
        import pyarrow as pa

        while True:
            request, answer = requests.get(), []
            with suppress(Exception):
                answer.append(pickle.loads(request)())
            _send(replies, answer)
            del answer
            pa.default_memory_pool().release_unused()
    finally:
        os._exit(1)


def _serve() -> None:
    """It watches its input while it works, so that it ends with a refresh that was killed."""
    configure()
    collect_rarely()
    if sys.platform != "win32":
        os.nice(_GIVING_WAY)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the refresh ends it
    # A library may print, and on Windows loading one hangs while standard input is being read.
    incoming, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    for stream in (0, 1):
        os.dup2(os.open(os.devnull, os.O_RDWR), stream)
    requests: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_answer, args=(requests, replies)).start()
    try:
        while True:
            requests.put(pickle.load(incoming))
    finally:
        os._exit(0)


if __name__ == "__main__":
    _serve()
