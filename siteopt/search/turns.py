"""Tasks that share two cores: they take turns in Python, and overlap only inside a long kernel.

So nothing that they share need be safe for threads, and they do not slow each other by fighting for the interpreter.
"""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from typing import TypeVar

from siteopt.compiled import started, thread_count

_T = TypeVar("_T")
_turn: ContextVar["threading.Lock | None"] = ContextVar("turn", default=None)


def in_turns(tasks: Sequence[Callable[[], _T]]) -> list[_T]:
    """The tasks' results. None may depend on what another does meanwhile."""
    if len(tasks) == 1 or thread_count() == 1:
        return [task() for task in tasks]
    turn = threading.Lock()

    def run(task: Callable[[], _T]) -> _T:
        _turn.set(turn)
        with turn:
            return task()

    with ThreadPoolExecutor(len(tasks), thread_name_prefix="siteopt-turn") as pool:
        waits = [started(pool, copy_context().run, run, task) for task in tasks]
        return [wait() for wait in waits]


@contextmanager
def giving_way() -> Iterator[None]:
    """Let another task run meanwhile. What is inside must touch nothing that another may change."""
    if turn := _turn.get():
        turn.release()
    try:
        yield
    finally:
        if turn:
            turn.acquire()
