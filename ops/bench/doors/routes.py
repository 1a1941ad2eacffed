"""The routes and the console's pages."""

import asyncio
import json
from collections.abc import Callable, Mapping
from contextlib import closing
from copy import copy
from dataclasses import replace
from http.client import HTTPConnection
from urllib.parse import quote, urlencode

from duebook.cli.sandbox.processes import LOOPBACK
from ops.bench.browser import ClerkSession
from ops.bench.doors.actions import FIELDS, Fields
from ops.bench.doors.books import SUSPENSE, SampleBooks
from ops.bench.doors.customers import Customer
from ops.bench.doors.door import Call, Job, Request

_WHY = {"reason": "The customer called"}
# Those whose event the worker folds from the first, or that look for the payment in the account's history.
_READS_A_HISTORY = {
    *("move-payment", "void-payment", "review-payment", "reverse-return", "waive-fee", "match-bank-entry"),
    *("move-account", "start-plan", "dismiss-event", "hand-to-state", "request-refund", "approve-refund"),
}
Query = Callable[[SampleBooks], Mapping[str, object]]


def _her(books: SampleBooks) -> Customer:
    """No door takes the first, so she stays as she is."""
    return books.customers["punctual"][0]


def _her_payment(books: SampleBooks) -> dict:
    return _her(books).payments[-1]


def _one_payment(books: SampleBooks) -> Fields:
    """An earlier payment's id would be that of each copy of the account too."""
    return {"q": books.customers["paid_lately"][0].payment_id}


def _lost(books: SampleBooks) -> Fields:
    return {"account_id": SUSPENSE, "payment_id": books.queues["suspense"][0]}


def _borrowed(action: str, books: SampleBooks) -> Fields:
    """For a request that changes nothing, so what it names is left for another door."""
    customers = {kind: copy(some) for kind, some in books.customers.items()}
    queues = {name: copy(ids) for name, ids in books.queues.items()}
    return FIELDS[action](replace(books, customers=customers, queues=queues))


def _get(
    name: str, job: Job, query: Query = lambda books: {}, /, **parts: Callable[[SampleBooks], str]
) -> Request:
    """`parts` fill in the path. A page is asked for as a clerk's browser does."""

    def call(books: SampleBooks, port: int) -> Call:
        path = name.split()[0].format(**{part: quote(value(books)) for part, value in parts.items()})
        is_page = path == "/" or path.startswith("/console")
        return Call(f"{path}?{urlencode(query(books))}", None, ClerkSession(port).headers if is_page else {})

    return Request(f"GET {name}", job, call)


def _posted(path: str, body: Mapping[str, object], staff: str = "clerk") -> Call:
    headers = {"Authorization": f"Bearer {staff}", "Content-Type": "application/json"}
    return Call(path, json.dumps({**_WHY, **body}).encode(), headers)


def _submitted(port: int, path: str, query: Mapping[str, object], form: Mapping[str, object]) -> Call:
    session = ClerkSession(port)
    return Call(f"{path}?{urlencode(query)}", session.form(form), session.headers)


def _previewing(action: str) -> Request:
    job, path = Job.ONE_HISTORY if action in _READS_A_HISTORY else Job.FIXED, f"/desk/{action}/preview"
    return Request(f"POST {path}", job, lambda books, port: _posted(path, _borrowed(action, books)))


def _taking(action: str) -> Request:
    """Once, since the small books have few accounts that it fits."""

    def call(books: SampleBooks, port: int) -> Call:
        return _posted(path, FIELDS[action](books) | {"id": books.maker.name("")})

    job, path = Job.ONE_HISTORY if action in _READS_A_HISTORY else Job.FIXED, f"/desk/{action}"
    return Request(f"POST {path}", job, call, status=202 if action == "approve-refund" else 200, times=1)


def _deciding(verb: str, staff: str) -> Request:
    def call(books: SampleBooks, port: int) -> Call:
        return _posted(f"/actions/{books.take_from('awaiting_action')}/{verb}", {}, staff)

    return Request(f"POST /actions/{{id}}/{verb}", Job.FIXED, call, times=3)


def _awaiting(books: SampleBooks) -> str:
    return books.queues["awaiting_action"][0]


def _her_id(books: SampleBooks) -> str:
    return _her(books).account_id


async def _once_ready(books: SampleBooks, port: int) -> Call:
    """So that the worker's start is counted to no request."""
    async with asyncio.timeout(120):
        while True:
            with closing(HTTPConnection(LOOPBACK, port)) as connection:
                connection.request("GET", "/readyz")
                if connection.getresponse().status == 200:
                    return Call("/readyz")
            await asyncio.sleep(0.1)


DOORS = [
    Request("GET /readyz", Job.FIXED, _once_ready),
    *(_get(path, Job.FIXED) for path in ("/healthz", "/metrics", "/openapi.json")),
    *(_get(f"/console/{name}", Job.FIXED) for name in ("style.css", "refresh.js", "sign-in", "actions")),
    _get("/accounts/{account_id}", Job.FIXED, account_id=_her_id),
    _get("/accounts/{account_id}/payment-methods", Job.FIXED, account_id=_her_id),
    _get("/console/account", Job.ONE_HISTORY, lambda books: {"id": _her_id(books)}),
    _get("/events/{id}", Job.ONE_HISTORY, id=lambda books: _her_payment(books)["id"]),
    _get("/search for an id", Job.FIXED, _one_payment),
    _get("/search in suspense", Job.FIXED, lambda books: {"q": _lost(books)["payment_id"]}),
    _get("/console/search", Job.FIXED, _one_payment),
    _get("/suggestions", Job.FIXED, _lost),
    # The small books' queues fill no whole page, so this list is cut shorter.
    _get("/waiting", Job.FIXED, lambda books: {"limit": 3}),
    _get("/console/desk", Job.FIXED),
    _get("/", Job.FIXED),
    _get("/actions", Job.FIXED),
    _get("/actions/{id}", Job.FIXED, id=_awaiting),
    _get("/actions/{id}/preview", Job.FIXED, id=_awaiting),
    _get("/console/action", Job.FIXED, lambda books: {"id": _awaiting(books)}),
    _get("/console/act/{name} in suspense", Job.FIXED, _lost, name=lambda books: "move-payment"),
    _get(
        "/console/act/{name} with a list",
        Job.ONE_HISTORY,
        lambda books: {"account_id": _her_id(books)},
        name=lambda books: "void-payment",
    ),
    Request(
        "POST /console/act/{name}",
        Job.FIXED,
        lambda books, port: _submitted(
            port, "/console/act/take-payment", _borrowed("take-payment", books), _WHY | {"id": "previewed"}
        ),
    ),
    *map(_previewing, FIELDS),
    *map(_taking, FIELDS),
    _deciding("approve", "supervisor"),
    _deciding("reject", "clerk"),
    Request(
        "POST /console/action",
        Job.FIXED,
        lambda books, port: _submitted(
            port, "/console/action", {"id": books.take_from("awaiting_action")}, _WHY
        ),
        status=303,
        times=3,
    ),
    *(
        Request(
            f"POST {path}",
            Job.FIXED,
            lambda _, port, path=path: _submitted(port, path, {}, {"as": "clerk"}),
            303,
        )
        for path in ("/console/sign-in", "/console/sign-out")
    ),
]
UNTIMED = {"GET /console/signed-in": "It needs an identity provider, and reads nothing of the books."}
