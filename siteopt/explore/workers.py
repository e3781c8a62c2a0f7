"""Work that goes on behind the page."""

import threading
import traceback
from collections.abc import Callable

from siteopt.errors import InputError


class Abandoned(BaseException):
    """Ends work that nobody wants any more. Like KeyboardInterrupt, it passes every `except Exception`."""


#: A task calls this between its steps, and it raises Abandoned once the task is not wanted.
Check = Callable[[], None]


class Worker:
    """A thread for tasks of which only the latest matters."""

    def __init__(self, tell_failure: Callable[[str], None]) -> None:
        self._tell_failure = tell_failure
        self._changed = threading.Condition()
        self._latest: Callable[[Check], None] | None = None
        self._is_running = False

    def start(self, task: Callable[[Check], None] | None) -> None:
        """Abandon any earlier task. None starts no other."""
        with self._changed:
            self._latest = task
            if task and not self._is_running:
                self._is_running = True
                threading.Thread(target=self._run, name="siteopt-explore", daemon=True).start()

    def wait(self, timeout_s: float | None = None) -> bool:
        """Whether it has come to rest in that time."""
        with self._changed:
            return self._changed.wait_for(lambda: not self._is_running, timeout_s)

    def _run(self) -> None:
        task = None
        while True:
            with self._changed:
                if self._latest in (task, None):
                    self._is_running = False
                    self._changed.notify_all()
                    return
                task = self._latest
            assert task is not None
            self._attempt(task)

    def _attempt(self, task: Callable[[Check], None]) -> None:
        def check() -> None:
            if self._latest is not task:
                raise Abandoned

        try:
            task(check)
        except Abandoned:
            return
        except InputError as error:
            failure = str(error)
        except Exception:  # a fault of ours must not leave the page waiting for ever
            traceback.print_exc()
            failure = "That failed, through a fault in siteopt. The terminal has the details."
        else:
            return
        if self._latest is task:
            self._tell_failure(failure)
