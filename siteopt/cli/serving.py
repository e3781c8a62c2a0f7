"""Running `siteopt explore`, which goes on until Ctrl-C."""

import asyncio
import os
import sys
import threading
import webbrowser
from contextlib import suppress
from pathlib import Path

import siteopt
from siteopt.cli import terminal
from siteopt.explore import Draft, Session, listen, opening_layout, serve

_WIND_UP_S = 0.3


def explore(study: Path, changes: Path | None, port: int, *, opens_browser: bool) -> None:
    def ready(url: str) -> None:
        print(url, flush=True)
        terminal.tell("The page is at that address. Ctrl-C ends this, and the same command takes up your work again.")
        if opens_browser:  # some browsers hold their caller until they close
            threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()

    def opened() -> Session:
        start = opening_layout(siteopt.load_study(study), changes)
        return Session(start, Draft(start))

    with terminal.plain_errors(), listen(port) as listening:
        session = terminal.with_progress(opened)
        with suppress(KeyboardInterrupt):
            asyncio.run(serve(session, listening, ready))
        if not session.wait(_WIND_UP_S):
            # A kernel cannot be interrupted, and Python would wait for it. Every edit is already kept.
            sys.stderr.flush()
            os._exit(0)
