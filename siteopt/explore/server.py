"""The page, its socket and its one download, for a browser on this computer and for nobody else."""

import asyncio
import errno
import json
import logging
import secrets
import socket
from collections.abc import Callable
from contextlib import suppress
from importlib import resources
from pathlib import Path
from typing import Any

from markupsafe import Markup
from pydantic import ConfigDict, validate_call
from tornado import httpserver, ioloop, netutil, web, websocket

from siteopt.errors import InputError
from siteopt.explore import searches
from siteopt.explore.saving import LAYOUT_FILE, layout_bytes
from siteopt.explore.session import ACTIONS, HEARING_PERCENTS, Message, Session
from siteopt.report.page import page_with_map

_ADDRESS = "127.0.0.1"
_MOST_MESSAGE_BYTES = 10_000
#: A tunnel can die without closing. The page takes several missed beats for a lost connection.
_HEARTBEAT_MS = 5000
_POLICY = (
    "default-src 'none'; img-src data: blob:; style-src 'unsafe-inline'; script-src 'unsafe-inline'; "
    "connect-src ws://{host}; frame-ancestors 'none'; form-action 'none'"
)


def _page(session: Session, run: str) -> bytes:
    def own_file(name: str) -> str:
        return resources.files(__package__).joinpath("page", name).read_text(encoding="utf-8")

    study = session.study
    script = "".join(map(own_file, ("connection.js", "handles.js", "explore.js")))
    return page_with_map(own_file("explore.html.jinja"), script)(
        title=study.title or Path(study.path).name or "A study",
        warnings=study.warnings,
        sensors=session.sensors,
        run=run,
        heartbeat_ms=_HEARTBEAT_MS,
        layout_file=LAYOUT_FILE,
        hearing_percents=HEARING_PERCENTS,
        aim=study.objective(searches.objective_name(study)).seeks,
        own_style=Markup(own_file("explore.css")),
    ).encode(errors="replace")


class _Guarded(web.RequestHandler):
    """Another site's page can reach 127.0.0.1 too, by that address or by a name of its own. Its headers show it."""

    def prepare(self) -> None:
        headers, port = self.request.headers, self.settings["port"]
        hosts = {name if port == 80 else f"{name}:{port}" for name in (_ADDRESS, "localhost")}
        host = headers.get("Host", "").lower()
        is_own = host in hosts and headers.get("Origin", f"http://{host}") == f"http://{host}"
        # A script or a picture that another site asks for comes with no Origin. A link from there may be followed.
        is_embedded = headers.get("Sec-Fetch-Site") in ("cross-site", "same-site")
        if not is_own or (is_embedded and headers.get("Sec-Fetch-Mode") != "navigate"):
            raise web.HTTPError(403)
        self.set_header("Content-Security-Policy", _POLICY.format(host=host))
        self.set_header("X-Content-Type-Options", "nosniff")
        self.set_header("Cache-Control", "no-store")


class _Files(_Guarded):
    """All are made in memory: no request reads the disk."""

    def get(self, name: str) -> None:
        if name == LAYOUT_FILE:
            self.set_header("Content-Type", "application/json")
            self.set_header("Content-Disposition", f'attachment; filename="{name}"')
            self.write(layout_bytes(self.settings["session"].layout))
        elif name:
            raise web.HTTPError(404)
        else:
            self.write(self.settings["page"])


class _Socket(_Guarded, websocket.WebSocketHandler):
    """In come actions, as {"action": NAME, …its arguments}. Out go replies, and the changes to what is shown."""

    _listener: Callable[[Message], None] | None = None

    def open(self, *_: str, **__: str) -> None:
        loop = asyncio.get_running_loop()

        def listener(message: Message) -> None:
            with suppress(RuntimeError):  # the loop has closed
                loop.call_soon_threadsafe(self._send, message)

        self.set_nodelay(True)
        self._send({"run": self.settings["run"]})
        self._heartbeat = ioloop.PeriodicCallback(lambda: self._send({}), _HEARTBEAT_MS)
        self._heartbeat.start()
        self._listener = listener
        self.settings["session"].add_listener(listener)

    def on_close(self) -> None:
        if self._listener:
            self._heartbeat.stop()
            self.settings["session"].remove_listener(self._listener)

    def _send(self, message: Message) -> None:
        with suppress(websocket.WebSocketClosedError):
            # The page may close before it has all this, which is no error.
            self.write_message(json.dumps(message)).add_done_callback(lambda sent: sent.cancelled() or sent.exception())

    def on_message(self, message: str | bytes) -> None:
        try:
            arguments = dict(json.loads(message))
            reply = self.settings["actions"][arguments.pop("action")](**arguments)
        except InputError as error:
            reply = {"refusal": str(error)}
        except (KeyError, TypeError, ValueError):
            reply = {"refusal": "siteopt did not understand that. Check what you typed, or load the page again."}
        if reply:
            self._send(reply)


def listen(port: int) -> socket.socket:
    """On 127.0.0.1 alone. Port 0 is any that is free."""
    try:
        (listening,) = netutil.bind_sockets(port, _ADDRESS, socket.AF_INET)
    except OSError as error:
        fault = "is in use by another program" if error.errno == errno.EADDRINUSE else f"is closed: {error.strerror}"
        raise InputError(
            f"port {port} {fault}. Choose another with --port, or leave that out for a free one."
        ) from None
    return listening


async def serve(session: Session, listening: socket.socket, ready: Callable[[str], Any]) -> None:
    """Until it is cancelled. `ready` is given the page's URL."""
    # What was refused is told to whoever asked, and need not fill the terminal.
    logging.getLogger("tornado.general").setLevel(logging.ERROR)
    port, checked = listening.getsockname()[1], validate_call(config=ConfigDict(allow_inf_nan=False))
    # A page that was left open by an earlier run, perhaps of another study, sees the difference and loads again.
    run = secrets.token_hex(8)
    application = web.Application(
        [(r"/socket", _Socket), (r"/(.*)", _Files)],
        session=session,
        actions={name: checked(getattr(session, name)) for name in ACTIONS},
        page=_page(session, run),
        run=run,
        port=port,
        websocket_max_message_size=_MOST_MESSAGE_BYTES,
        log_function=lambda _: None,
    )
    server = httpserver.HTTPServer(application, max_body_size=_MOST_MESSAGE_BYTES)
    server.add_socket(listening)
    try:
        ready(f"http://{_ADDRESS}:{port}/")
        await asyncio.Event().wait()
    finally:
        server.stop()
        session.abandon_work()
