"""Who may see account data. With a token set, those who have it. With none, only this machine."""

import base64
import hmac
import ipaddress
from contextlib import suppress
from urllib.parse import urlsplit

from aiohttp import hdrs, web

from duebook.settings import Settings
from duebook.web.problem import Problem

# Basic makes a browser ask for the token, as the password. Programs may send it as a bearer token.
CHALLENGES = ('Basic realm="duebook", charset="UTF-8"', 'Bearer realm="duebook"')


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def require_access(request: web.Request, settings: Settings) -> None:
    if settings.http_token:
        if not hmac.compare_digest(_offered(request), _bytes(settings.http_token.get_secret_value())):
            raise Problem(
                401,
                "token_required",
                "Give DUEBOOK_HTTP_TOKEN as a bearer token, or as the password with any user name.",
            )
    elif not is_loopback(settings.http_host):
        raise Problem(
            403,
            "token_not_set",
            "This worker listens beyond loopback. Set DUEBOOK_HTTP_TOKEN to see accounts.",
        )
    elif not is_loopback(_named_host(request)):
        # A web page can point its own name at 127.0.0.1, and would then read accounts through a browser.
        raise Problem(
            403, "foreign_host", "Ask for this page as localhost or 127.0.0.1, or set DUEBOOK_HTTP_TOKEN."
        )


def _offered(request: web.Request) -> bytes:
    scheme, _, credentials = request.headers.get(hdrs.AUTHORIZATION, "").partition(" ")
    if scheme.lower() == "basic":
        with suppress(ValueError):
            return base64.b64decode(credentials).partition(b":")[2]
    return _bytes(credentials.strip()) if scheme.lower() == "bearer" else b""


def _named_host(request: web.Request) -> str:
    with suppress(ValueError):
        return urlsplit("//" + request.host).hostname or ""
    return ""


def _bytes(text: str) -> bytes:
    return text.encode(errors="surrogateescape")
