"""The console's two pages: the overview, and one account."""

from typing import Any

from aiohttp import web

from duebook.books.reading import read_account
from duebook.books.store import accounts, dead_letters, waiting
from duebook.books.store.backlog import LIMITS, read_backlog
from duebook.books.store.database import TRANSIENT, Pool
from duebook.console.desk.choices import fitting_actions
from duebook.console.desk.fates import refused_records
from duebook.console.desk.owing import owing
from duebook.console.desk.records import latest_records
from duebook.console.desk.search import accounts_like
from duebook.console.web.access import visit_of
from duebook.console.web.api import unknown_account
from duebook.console.web.attention import needs, why_no_day_opens
from duebook.console.web.health import Health
from duebook.console.web.pages import line_chart, page
from duebook.console.web.payment_methods import business_date, payment_methods
from duebook.console.web.receivables import Receivables
from duebook.console.web.shapes import Problem
from duebook.settings import Settings
from duebook.worker.monitoring.monitor import COSTLY_INTERVALS, PATIENCE_SECONDS, Monitor

_LISTED = 10
_STEPS = 500
# A timeline takes a fold of the whole history, so one of more events waits until it is asked for.
_LONG_HISTORY = 600


class Console:
    def __init__(self, settings: Settings, pool: Pool, monitor: Monitor, health: Health) -> None:
        self._settings, self._pool, self._monitor, self._health = settings, pool, monitor, health
        self._receivables = Receivables(pool, COSTLY_INTERVALS * settings.monitor_seconds)

    async def overview(self, request: web.Request) -> web.Response:
        """Shows what it can: lag is still wanted while the database is down."""
        monitor, books = self._monitor, await self._books()
        samples, gap = list(monitor.samples), self._settings.monitor_seconds + PATIENCE_SECONDS
        return page(
            request,
            "overview.html",
            books=books,
            problems=self._health.hindrances(),
            lag=monitor.lag.value,
            rate=samples[-1].records_per_second if monitor.lag.value else None,
            lag_chart=line_chart([(s.read_at, s.lag_records) for s in samples], gap),
            rate_chart=line_chart([(s.read_at, s.records_per_second) for s in samples], gap),
            returns=monitor.return_rates.value,
            limits=LIMITS,
            live="live" in request.query,
        )

    async def account(self, request: web.Request) -> web.Response:
        account_id = request.query.get("id", "")
        if not account_id:
            raise Problem(400, "bad_request", "Give an account id.")
        most_events = None if "all" in request.query else _LONG_HISTORY
        # A pasted id often has a space at one end.
        for name in dict.fromkeys((account_id, account_id.strip())):
            reading = await read_account(self._pool, name, with_story=True, most_events=most_events)
            refused = await refused_records(self._pool, name)
            if reading or refused:
                break
        else:
            return await self._unknown(request, name)
        account_id = name
        if reading is None:
            return page(request, "refused_account.html", account_id=account_id, refused=refused)
        book, methods = reading.rulebook, None
        if reading.account and reading.view:
            methods = payment_methods(reading.account, book, business_date(self._settings, book))
        newest = 0 if "all" in request.query else _STEPS
        asked = await latest_records(self._pool, _LISTED, state="awaiting", account_id=account_id)
        values: dict[str, object] = {
            "reading": reading,
            "methods": methods,
            "newest": newest,
            "awaiting": asked.actions,
        }
        may_act = visit_of(request).may_act and reading.quarantine is None
        offered = fitting_actions(reading) if may_act else []
        values |= {"offered": offered, "owing": reading.view and owing(reading.view)}
        return page(request, "account.html", account_id=account_id, refused=refused, **values)

    async def _unknown(self, request: web.Request, typed: str) -> web.Response:
        async with self._pool.acquire() as db:
            alike = [] if "\0" in typed else await accounts_like(db, typed)
        return page(request, "problem.html", 404, problem=unknown_account(typed), alike=alike)

    async def _books(self) -> dict[str, Any] | None:
        if self._monitor.backlog.value is None:
            return None
        try:
            backlog = await read_backlog(self._pool)
            async with self._pool.acquire() as db:
                events = await waiting.oldest(db, _LISTED)
                letters = await dead_letters.open_letters(db, _LISTED)
                needed = await needs(db, backlog)
            quarantined = (
                await accounts.quarantined(self._pool, _LISTED) if backlog.quarantined_accounts else {}
            )
            counted = await self._receivables.latest(backlog.opened_date)
        except TRANSIENT:
            return None
        return {
            "backlog": backlog,
            "needs": needed,
            "no_day_opens": why_no_day_opens(backlog, self._settings),
            "waiting": events,
            "letters": letters,
            "quarantined": quarantined,
            "receivables": counted,
            "is_counting": self._receivables.is_counting,
        }
