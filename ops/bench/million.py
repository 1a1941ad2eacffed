"""Every route and console page, timed over HTTP among a million accounts."""

import json
import random
import time
from collections.abc import Iterator, Sequence
from contextlib import closing
from datetime import timedelta
from http.client import HTTPConnection
from statistics import median
from typing import NamedTuple
from urllib.parse import quote, urlencode

from duebook.cli.sandbox.processes import LOOPBACK
from duebook.contract.payments import SUSPENSE
from ops.bench import utility, workload
from ops.bench.browser import ClerkSession
from ops.bench.measures import Bench, Figures, note
from ops.bench.stage import Stage, cpu_seconds, staged
from ops.bench.utility import SHARED_AMOUNT, SHARED_CHECK, SHARED_DAYS_AGO, Utility
from ops.bench.workload import PATTERNS, TODAY, TOKEN, Pattern, token

# Staff then sign in by name, as they do in the sandbox.
PRACTICE_SIGN_IN = {"DUEBOOK_KAFKA_EMBEDDED": "true"}
ROUNDS = 5
# These are timed again while the receivables are counted and the worker applies a backlog at full speed.
_UNDER_LOAD = ("/metrics", "/accounts", "page: old account", "page: search", "page: desk", "page: overview")
_BACKLOG = 150_000


class Errand(NamedTuple):
    name: str
    path: str
    # What a right answer holds.
    expected: str
    # A program's JSON, or a page's form.
    body: dict[str, object] | None = None
    status: int = 200
    staff: str = "clerk"


class Subjects:
    """What one round asks about. No two rounds share an account, so none finds its rows just read."""

    def __init__(self, books: Utility, copies: int, number: int) -> None:
        self.number, self._token = number, token((number + 1) * (copies - 1) // (ROUNDS + 1))
        self.old, self.other_old = books.old[2 * number], books.old[2 * number + 1]
        self.young = self.events(books.paying[2 * number + 1])
        by_method = {events[2]["method"]: events[2] for events in map(self.events, books.paying[number::7])}
        self.check, self.ach = by_method["check"], by_method["ach"]
        self.stray = self.events(books.not_opened[number])[0]
        self.unclaimed = books.unidentified.events[-1 - number]
        last = {events[-1]["type"]: events[-1] for events in map(self.events, books.others)}
        self.held, self.flagged = last["refund.requested"], last["customer.deceased"]
        self.waits = last["payment.returned"]

    def events(self, pattern: Pattern) -> list[dict]:
        return json.loads(json.dumps(pattern.events).replace(TOKEN, self._token))


def errands(about: Subjects) -> Iterator[Errand]:
    yield from _readings(about)
    yield from _searches(about)
    yield from _previews(about)
    yield from _actions(about)
    # Last, since it begins a count of receivables, which goes on in the background.
    yield Errand("page: overview", "/", "Needs a person")


def _at(path: str, **query: object) -> str:
    return f"{path}?{urlencode(query)}"


def _which(payment: dict) -> dict[str, object]:
    return {name: payment[name] for name in ("account_id", "payment_id")}


def _readings(about: Subjects) -> Iterator[Errand]:
    old, young = about.old.account_id, about.young[0]["account_id"]
    yield Errand("/healthz", "/healthz", '"ok": true')
    yield Errand("/readyz", "/readyz", '"ok": true')
    yield Errand("/metrics", "/metrics", "\nduebook_waiting_events ")
    yield Errand("/openapi.json", "/openapi.json", "getAccount")
    yield Errand("page: style", "/console/style.css", "body")
    yield Errand("page: script", "/console/refresh.js", "seconds")
    yield Errand("page: sign in", "/console/sign-in", "supervisor")
    yield Errand("/accounts", f"/accounts/{old}", "open_charges")
    yield Errand("/accounts/payment-methods", f"/accounts/{old}/payment-methods", "allowed")
    yield Errand("page: young account", _at("/console/account", id=young), "Timeline")
    yield Errand("page: old account", _at("/console/account", id=old), about.old.last_payment_id)
    yield Errand("page: SUSPENSE", _at("/console/account", id=SUSPENSE), "Waiting events")
    yield Errand("page: mistyped account", _at("/console/account", id=young.upper() + "x"), "", status=404)
    yield Errand("/events", f"/events/{about.old.events[-2]['id']}", "payment.applied")
    yield Errand("/events, in SUSPENSE", f"/events/{quote(about.unclaimed['id'])}", '"waiting"')
    yield Errand("/events, refused", f"/events/refused-{about.number + 1}", "is required")
    yield Errand("/waiting", "/waiting", "bill.issued")
    yield Errand("page: desk", "/console/desk", "Send to an account")
    yield Errand("page: desk, page 3", _at("/console/desk", queue="waiting", offset=200), "201 to ")
    yield Errand("/actions", "/actions", "Issue a credit")
    yield Errand("/actions, by state", _at("/actions", state="rejected"), "Issue a credit")
    yield Errand("/actions, by account", _at("/actions", account_id="other-7"), "earlier-7")
    yield Errand("page: actions", "/console/actions", "Issue a credit")


def _searches(about: Subjects) -> Iterator[Errand]:
    _, bill, paid, _ = about.young
    shared = {"amount": SHARED_AMOUNT, "day": TODAY - timedelta(SHARED_DAYS_AGO)}
    for kind, query, expected in (
        ("payment id", {"q": paid["payment_id"]}, paid["account_id"]),
        ("bill id", {"q": bill["bill_id"]}, bill["account_id"]),
        ("check number", {"q": about.check["check_number"]}, '"posted"'),
        ("trace number", {"q": about.ach["trace_number"]}, about.ach["account_id"]),
        ("amount", {"q": "$" + paid["amount"]}, '"posted"'),
        ("nothing", {"q": paid["account_id"][::-1]}, '"matches":[]'),
        ("50 old accounts", shared, '"posted"'),
        ("in SUSPENSE", {"q": about.unclaimed["payment_id"]}, '"in_suspense"'),
    ):
        yield Errand(f"/search, {kind}", _at("/search", **query), expected)
    yield Errand("page: search", _at("/console/search", q=SHARED_CHECK), about.old.account_id)
    # No account owes either amount, so nothing cuts the look for one short.
    for kind, payment in (("", about.stray), (", in SUSPENSE", about.unclaimed)):
        yield Errand(f"/suggestions{kind}", _at("/suggestions", **_which(payment)), "suggestions")
        yield Errand(f"page: move{kind}", _at("/console/act/move-payment", **_which(payment)), "Preview")
    yield Errand("page: void", _at("/console/act/void-payment", account_id=about.old.account_id), "by check")
    yield Errand("page: match", _at("/console/act/match-bank-entry", entry_id="entry-1"), "Same amount")


def _previews(about: Subjects) -> Iterator[Errand]:
    """Each action. One that an account in good standing rules out is timed up to its refusal."""
    old, other = {"account_id": about.old.account_id}, {"to_account_id": about.other_old.account_id}
    paid = old | {"payment_id": about.old.last_payment_id}
    returned = _which(next(event for event in about.old.events if event["type"] == "payment.returned"))
    until, letter, entry = {"end_date": str(TODAY + timedelta(20))}, "letter-3", "entry-2"
    waits = {"account_id": about.waits["account_id"], "event_source": about.waits["source"]}
    possible: dict[str, dict[str, object]] = {
        "take-payment": old | {"amount": "20.00", "method": "cash"},
        "move-payment": paid | other,
        "move-payment, in SUSPENSE": _which(about.unclaimed) | other,
        "void-payment": paid,
        "pay-back": _which(about.stray) | {"amount": about.stray["amount"], "refund_id": "1001"},
        "reverse-return": returned,
        "waive-fee": returned,
        "issue-credit": old | {"amount": "5.00"},
        "request-refund": {"account_id": about.held["account_id"], "amount": "5.00"},
        "approve-refund": {"account_id": about.held["account_id"], "amount": "9000.00"},
        "start-plan": old | {"plan": "equal_pay"},
        "place-hold": old | {"kind": "medical"} | until,
        "move-account": old | other,
        "note-petition": old | {"event_date": str(TODAY - timedelta(3))},
        "note-pledge": old | {"agency": "County fund", "amount": "60.00"} | until,
        "note-death": old,
        "clear-flag": {"account_id": about.flagged["account_id"]},
        "dismiss-event": waits | {"event_id": about.waits["id"]},
        "match-bank-entry": _which(about.old.events[0]) | {"entry_id": entry},
        "dismiss-bank-entry": {"entry_id": entry},
        "dismiss-dead-letter": {"letter_id": letter},
    }
    ruled_out: dict[str, dict[str, object]] = {
        "review-payment": old | {"payment_id": "never-made"},
        "lift-hold": old | {"hold_id": "none"},
        "end-bankruptcy": old | {"outcome": "dismissed"},
        "retry-dead-letter": {"letter_id": letter},
        **dict.fromkeys(("stop-autopay", "end-plan", "lift-restriction"), old),
        **dict.fromkeys(("write-off", "hand-to-state", "settle-deposit"), old),
    }
    for listed, expected, status in ((possible, '"seen"', 200), (ruled_out, "not_possible", 422)):
        for name, fields in listed.items():
            path = f"/desk/{name.partition(',')[0]}/preview"
            yield Errand(f"preview {name}", path, expected, fields | {"reason": "Why not"}, status)


def _actions(about: Subjects) -> Iterator[Errand]:
    said = {"reason": "The customer called"}
    credit = said | {"account_id": about.other_old.account_id}
    small, approved, rejected, on_page = (f"measured-{about.number}-{n}" for n in range(4))
    yield Errand("take an action", "/desk/issue-credit", "published", credit | {"id": small, "amount": "5"})
    for n, name in enumerate((approved, rejected, on_page)):
        large = credit | {"id": name, "amount": f"60{n}"}
        yield Errand("ask for a second person", "/desk/issue-credit", "awaiting", large, 202)
    yield Errand("/actions/id", f"/actions/{approved}", "awaiting")
    yield Errand("/actions/id/preview", f"/actions/{approved}/preview", '"seen"')
    yield Errand("page: action", _at("/console/action", id=approved), "Before")
    yield Errand("approve", f"/actions/{approved}/approve", '"done"', said, staff="supervisor")
    yield Errand("reject", f"/actions/{rejected}/reject", '"rejected"', said)
    yield Errand("page: reject", _at("/console/action", id=on_page), "", said, 303)
    form = _at("/console/act/issue-credit", account_id=about.old.account_id)
    yield Errand("page: preview", form, "Before", said | {"id": "previewed", "amount": "5"})


def ask(port: int, session: ClerkSession, errand: Errand) -> float:
    """Returns the milliseconds from connecting to the answer's last byte."""
    if errand.path == "/" or errand.path.startswith("/console"):
        headers, body = session.headers, errand.body and session.form(errand.body)
    else:
        headers = {"Authorization": f"Bearer {errand.staff}", "Content-Type": "application/json"}
        body = errand.body and json.dumps(errand.body).encode()
    began = time.perf_counter()
    with closing(HTTPConnection(LOOPBACK, port)) as connection:
        connection.request("POST" if body else "GET", errand.path, body, headers)
        response = connection.getresponse()
        text = response.read().decode()
    milliseconds = 1000 * (time.perf_counter() - began)
    if response.status != errand.status or errand.expected not in text:
        raise SystemExit(f"{errand.name} gave a wrong answer, {response.status}: {text[-2000:]}")
    return milliseconds


def _time(stage: Stage, rounds: Sequence[Sequence[Errand]]) -> dict[str, dict[str, int]]:
    """`processor` is the mean of all that the worker and PostgreSQL did meanwhile."""
    session, figures = ClerkSession(stage.port), {}
    pids = stage.child.process.pid, stage.servers.postgres.child.process.pid
    for alike in zip(*rounds, strict=True):
        before = sum(map(cpu_seconds, pids))
        taken = [ask(stage.port, session, errand) for errand in alike]
        used = 1000 * (sum(map(cpu_seconds, pids)) - before) / len(alike)
        times = {"first": taken[0], "median": median(taken), "slowest": max(taken), "processor": used}
        figures[alike[0].name] = {name: round(value) for name, value in times.items()}
        note(f"{alike[0].name:36} {figures[alike[0].name]}")
    return figures


async def million(bench: Bench) -> Figures:
    books, copies = utility.utility(bench.seed), max(20, bench.sized(1_000_000) // PATTERNS)
    await bench.servers.sql("CREATE DATABASE million")
    await utility.load(bench.servers.settings("million"), books, copies)
    await bench.servers.sql("CHECKPOINT")
    note(f"million: {copies * PATTERNS:,} accounts")
    rounds = [list(errands(Subjects(books, copies, number))) for number in range(ROUNDS)]
    payers = workload.accounts(books.paying, min(copies, 100), random.Random(bench.seed))
    async with staged(bench.servers, "million", more_variables=PRACTICE_SIGN_IN) as stage:
        figures = _time(stage, rounds)
        note("million: under load")
        stage.publish(workload.in_order(bench.seed, payers, _BACKLOG))
        loaded = _time(stage, [[each for each in one if each.name in _UNDER_LOAD] for one in rounds])
        payments = "SELECT count(*) FROM events WHERE date = $1 AND amount_cents = 100"
        if (applied := await stage.pool.fetchval(payments, TODAY)) == _BACKLOG:
            raise SystemExit("the backlog ended before the last page was timed")
        note(f"million: {applied:,} events were applied meanwhile")
    await bench.servers.sql("DROP DATABASE million WITH (FORCE)")
    return {
        "routes_among": copies * PATTERNS,
        "slowest_route_ms": max(each["slowest"] for each in figures.values()),
        "route_ms": figures,
        "route_ms_under_load": {name: each["median"] for name, each in loaded.items()},
    }
