"""The HTTP server and the monitor, on a thread and a loop of their own.

There they answer while the worker's loop is busy or stuck, which is when they are wanted most.
"""

import asyncio
import errno
import logging
import os
import socket
import sys
import threading
from concurrent.futures import Future

import uvloop
from aiohttp import web
from aiohttp.http_exceptions import BadHttpMessage
from aiohttp.typedefs import Handler, Middleware

from duebook.base.errors import DuebookError
from duebook.base.logs import log
from duebook.books.store import database
from duebook.console.desk.sign_in import StaffSignIn
from duebook.console.web.app import make_app
from duebook.settings import Settings, is_loopback
from duebook.worker.monitoring.monitor import Monitor
from duebook.worker.monitoring.watchdog import Pulse

# While the worker's loop is busy, this thread waits so long for the interpreter after each read and write.
# With Python's usual 5 ms, the dozen queries of a small page would take over a tenth of a second.
_HURRIED_SECONDS = 0.0002


def listen(settings: Settings) -> socket.socket:
    """Call before anything else is started, so that a busy port is the only thing reported."""
    StaffSignIn(settings)  # Names a missing extra.
    host, port = settings.http_host.strip("[]"), settings.http_port
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        number = error.errno or 0
        cause = os.strerror(number) if number > 0 else "no such host"
        name = "DUEBOOK_HTTP_PORT" if number in (errno.EADDRINUSE, errno.EACCES) else "DUEBOOK_HTTP_HOST"
        raise DuebookError(f"cannot serve HTTP on {host} port {port} ({cause}): change {name}") from None


async def serve(listener: socket.socket, settings: Settings, pulse: Pulse) -> None:
    """Runs until the process ends, and raises whatever stops the thread."""
    ended: Future[None] = Future()

    def run() -> None:
        try:
            uvloop.run(_serve(listener, settings, pulse))
        except BaseException as error:
            ended.set_exception(error)

    threading.Thread(target=run, name="web", daemon=True).start()
    await asyncio.wrap_future(ended)


def _is_our_fault(record: logging.LogRecord) -> bool:
    """aiohttp logs what is not HTTP as an error, and quotes the line, which may hold a token or a cookie."""
    error = record.exc_info and record.exc_info[1]
    if isinstance(error, BadHttpMessage):
        log.warning("malformed request refused", kind=type(error).__name__)
    return not isinstance(error, BadHttpMessage)


def hurrying() -> Middleware:
    """Threads take shorter turns only while a request is answered, since that costs the worker time."""
    usual_seconds, requests = sys.getswitchinterval(), 0

    @web.middleware
    async def hurry(request: web.Request, handler: Handler) -> web.StreamResponse:
        nonlocal requests
        requests += 1
        sys.setswitchinterval(_HURRIED_SECONDS)
        try:
            return await handler(request)
        finally:
            requests -= 1
            if not requests:
                sys.setswitchinterval(usual_seconds)

    return hurry


async def _serve(listener: socket.socket, settings: Settings, pulse: Pulse) -> None:
    logging.getLogger("aiohttp.server").addFilter(_is_our_fault)
    async with database.connect(settings, reports=True, lazily=True) as pool:
        monitor = Monitor(settings, pool)
        app = make_app(settings, pool, monitor, pulse)
        app.middlewares.append(hurrying())
        runner = web.AppRunner(app, access_log=None)
        await runner.setup()
        await web.SockSite(runner, listener).start()
        log.info("serving HTTP", host=settings.http_host, port=listener.getsockname()[1])
        if not (settings.http_token or settings.oidc_issuer or is_loopback(settings.http_host)):
            log.warning("the API and the console are closed until DUEBOOK_HTTP_TOKEN is set")
        await monitor.run()
