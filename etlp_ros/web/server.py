"""Serves the dashboard from a thread of its own."""

import asyncio
import concurrent.futures
import contextlib
import errno
import ipaddress
import logging
import re
import secrets
import socket
import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from aiohttp import web
from aiohttp.http import HttpProcessingError

from etlp_ros.errors import InputError
from etlp_ros.web.api import Api
from etlp_ros.web.app import make_app
from etlp_ros.web.guard import Guard

PORT = 8080
_TOKEN = re.compile(r"[A-Za-z0-9._~-]+")
_STOPPING_TIME = 2.0


@dataclass(frozen=True)
class Door:
    """An address that is being listened on, and who may come in."""

    listener: socket.socket
    url: str
    guard: Guard


def open_door(
    host: str = "127.0.0.1",
    port: int | None = None,
    token: str | None = None,
    names: Sequence[str] = (),
) -> Door:
    """With no port, it takes the usual one, or any if that is in use. Raises InputError."""
    if token is not None and not _TOKEN.fullmatch(token):
        raise InputError("a token must be letters, digits and ._~- only, and not empty")
    try:
        family, *_, address = socket.getaddrinfo(host, PORT if port is None else port)[0]
        listener = socket.create_server(address, family=family)
    except (OSError, UnicodeError) as error:
        if port is None and getattr(error, "errno", None) == errno.EADDRINUSE:
            return open_door(host, 0, token, names)
        raise InputError(f"cannot listen on {host}, port {port or PORT}: {error}") from None
    bound, port = listener.getsockname()[:2]
    ip = ipaddress.ip_address(bound)
    # Another name means a proxy, through which anybody may come.
    if token is None and (names or not ip.is_loopback):
        token = secrets.token_urlsafe(24)
    shown = socket.gethostname() if ip.is_unspecified else f"[{ip}]" if ip.version == 6 else bound
    url = f"http://{shown}:{port}/" + (f"?token={token}" if token else "")
    return Door(listener, url, Guard(token, [host, *names], loopback=ip.is_loopback))


@contextlib.contextmanager
def serving(door: Door, api: Api) -> Iterator[None]:
    # aiohttp logs a traceback for each request that is not HTTP.
    logging.getLogger("aiohttp.server").addFilter(_is_our_fault)
    loop, runner = (
        asyncio.new_event_loop(),
        web.AppRunner(make_app(api, door.guard), access_log=None),
    )
    loop.run_until_complete(runner.setup())
    loop.run_until_complete(web.SockSite(runner, door.listener).start())
    thread = threading.Thread(target=loop.run_forever, name="etlp_http", daemon=True)
    thread.start()
    try:
        yield
    finally:
        api.streams.closing = True
        with contextlib.suppress(concurrent.futures.TimeoutError):
            asyncio.run_coroutine_threadsafe(runner.cleanup(), loop).result(_STOPPING_TIME)
        loop.call_soon_threadsafe(loop.stop)
        thread.join()


def _is_our_fault(record: logging.LogRecord) -> bool:
    error = record.exc_info[1] if record.exc_info else None
    return not isinstance(error, HttpProcessingError | web.RequestPayloadError)
