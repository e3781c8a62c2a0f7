"""How long work tells of its progress, and how long a search goes on."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

#: Called with the name of the stage and the share of it that is done.
Progress = Callable[[str, float], None]
_listener: ContextVar[Progress | None] = ContextVar("progress", default=None)
_last_report: ContextVar[tuple[str, float, float] | None] = ContextVar("last report", default=None)
_REPEAT_S = 0.5


def report(stage: str, share_done: float) -> None:
    if listener := _listener.get():
        _last_report.set((stage, share_done, time.monotonic()))
        listener(stage, min(share_done, 1.0))


def still_working() -> None:
    """Repeat the last report if it is old, since a listener may want to stop the work."""
    if (last := _last_report.get()) and time.monotonic() - last[2] > _REPEAT_S:
        report(*last[:2])


@contextmanager
def reported_to(listener: Progress | None) -> Iterator[None]:
    """Send this thread's reports to the listener. None leaves them as they are."""
    token = _listener.set(listener or _listener.get())
    try:
        yield
    finally:
        _listener.reset(token)


@dataclass
class Control:
    time_limit_s: float | None = None
    interrupted: bool = False
    #: Whether the time limit has stopped any part of the work.
    timed_out: bool = field(default=False, init=False)
    _started: float = field(default_factory=time.monotonic)

    @property
    def share_of_time_used(self) -> float:
        return (time.monotonic() - self._started) / self.time_limit_s if self.time_limit_s else 0.0

    @property
    def stopped(self) -> bool:
        is_late = self.share_of_time_used >= 1
        self.timed_out |= is_late
        return self.interrupted or is_late

    @contextmanager
    def within_share(self, share: float) -> Iterator[None]:
        """Stop, for now, once that share of the time limit is used."""
        whole_s = self.time_limit_s
        self.time_limit_s = whole_s and whole_s * share
        try:
            yield
        finally:
            self.time_limit_s = whole_s

    @contextmanager
    def catching_interrupt(self) -> Iterator[None]:
        """The first Ctrl-C asks the search to wind up with its best so far. A second stops it at once."""
        if threading.current_thread() is not threading.main_thread():
            yield
            return

        def wind_up(*_: object) -> None:
            if self.interrupted:
                raise KeyboardInterrupt
            self.interrupted = True

        previous = signal.signal(signal.SIGINT, wind_up)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, previous)
