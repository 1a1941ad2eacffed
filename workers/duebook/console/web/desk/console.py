"""The desk's pages: the queues, search, each action's form and preview, and the record."""

import secrets
from collections.abc import Mapping

from aiohttp import hdrs, web

from duebook.books.store.database import Pool
from duebook.console.desk import records
from duebook.console.desk.acting import Desk, is_same_person
from duebook.console.desk.actions import ACTIONS, Action, MatchBankEntry, MovePayment
from duebook.console.desk.choices import MOVABLE, choices
from duebook.console.desk.forms import Decision, Form, Offset
from duebook.console.desk.queues import read_queues
from duebook.console.desk.search import LISTED, Question, search
from duebook.console.desk.shapes import Match, Preview, Queues, Refusal
from duebook.console.desk.staff import Role
from duebook.console.desk.subjects import Subject, subject_of
from duebook.console.desk.suggestions import suggestions
from duebook.console.web.access import posted, staff_of, visit_of
from duebook.console.web.desk.fields import fields, fixed_values, typed_values
from duebook.console.web.pages import address, page, see_other
from duebook.console.web.shapes import STATUSES, Problem
from duebook.contract.money import dollars
from duebook.core.tariff.calendar import DAY

_LISTED = 100
# Of each queue, on the page that has them all.
_GLANCED = 25
_ALIKE = 8


class _Page(Form):
    # One of the desk's queues, to be shown alone.
    queue: str | None = None
    offset: Offset = 0

    @classmethod
    def of(cls, request: web.Request) -> "_Page":
        return cls.read({name: value for name, value in request.query.items() if name in cls.model_fields})


class DeskConsole:
    def __init__(self, pool: Pool, desk: Desk) -> None:
        self._pool, self._desk = pool, desk

    async def queues(self, request: web.Request) -> web.Response:
        at = _Page.of(request)
        size = _LISTED if at.queue else _GLANCED
        queues = Queues(**await read_queues(self._pool, size, at.offset, with_suspense=False))
        return page(request, "desk/queues.html", queues=queues, only=at.queue, offset=at.offset, size=size)

    async def search(self, request: web.Request) -> web.Response:
        asked = {name: request.query.get(name, "").strip() for name in Question.model_fields}
        given = {name: value for name, value in asked.items() if value}
        found, offset, error = None, 0, None
        try:
            if request.query:
                question = Question.read(given)
                found, offset = await search(self._pool, question), question.offset
        except Refusal as refusal:
            error = refusal
        if found and not found.matches and [each.is_exact for each in found.accounts] == [True]:
            return see_other(address("/console/account", id=found.accounts[0].account_id))
        del asked["offset"]
        values = {"asked": asked, "found": found, "offset": offset, "size": LISTED, "movable": MOVABLE}
        return page(request, "desk/search.html", _status(error), error=error, **values)

    async def records(self, request: web.Request) -> web.Response:
        offset = _Page.of(request).offset
        latest = await records.latest_records(self._pool, _LISTED, offset)
        return page(request, "desk/records.html", latest=latest, offset=offset, size=_LISTED)

    async def form(self, request: web.Request) -> web.Response:
        return await self._form(request, secrets.token_hex(8), {})

    async def submit(self, request: web.Request) -> web.Response:
        """The form leads to a preview, and only the preview's own button acts."""
        kind, form = _kind(request), await posted(request)
        action_id, (typed, clash) = form.get("id", ""), typed_values(kind, form)
        if "change" in form or clash:
            return await self._form(request, action_id, typed, clash)
        stale = None
        try:
            action = kind.read(typed | fixed_values(kind, request.query))
            if form.get("seen"):
                try:
                    again = "again" in form
                    await self._desk.take(staff_of(request), action, action_id, form["seen"], again=again)
                    return see_other(address("/console/action", id=action_id))
                except Refusal as refusal:
                    if refusal.code != "preview_changed":
                        raise
                    stale = refusal
            preview = await self._desk.preview(action, action_id)
        except Refusal as refusal:
            # Someone who goes back to a form that was sent, and changes it, means another action.
            action_id = secrets.token_hex(8) if refusal.code == "id_taken" else action_id
            return await self._form(request, action_id, typed, refusal)
        values = {"kind": kind, "action": action, "id": action_id, "typed": typed, "preview": preview}
        return _kept_for_back(page(request, "desk/preview.html", _status(stale), error=stale, **values))

    async def record(self, request: web.Request, error: Refusal | None = None) -> web.Response:
        record, visit = await records.read_record(self._pool, request.query.get("id", "")), visit_of(request)
        preview: Preview | None = None
        obstacle, is_own, may_approve = None, False, False
        if record.state == "awaiting" and visit.staff and visit.may_act:
            is_own = is_same_person(visit.staff, record.asked_subject, record.asked_by)
            may_approve = visit.staff.role is Role.SUPERVISOR and not is_own
            try:
                preview = await self._desk.preview_awaiting(record.id)
            except Refusal as refusal:
                obstacle = refusal
        async with self._pool.acquire() as db:
            subject = await subject_of(db, record.fields)
        values: dict[str, object] = {
            "record": record,
            "preview": preview,
            "is_own": is_own,
            "may_approve": may_approve,
        }
        values["facts"] = subject.facts if subject else {}
        return page(request, "desk/record.html", _status(error), error=error or obstacle, **values)

    async def decide(self, request: web.Request) -> web.Response:
        form, staff, action_id = await posted(request), staff_of(request), request.query.get("id", "")
        try:
            said = Decision.read({"reason": form.get("reason", "")})
            if "approve" in form:
                await self._desk.approve(staff, action_id, said, form.get("seen") or "none")
            else:
                await self._desk.reject(staff, action_id, said)
        except Refusal as refusal:
            return await self.record(request, refusal)
        return see_other(address("/console/action", id=action_id))

    async def _form(
        self, request: web.Request, action_id: str, typed: Mapping[str, str], error: Refusal | None = None
    ) -> web.Response:
        kind = _kind(request)
        fixed = fixed_values(kind, request.query)
        if any("\0" in value for value in fixed.values()):
            raise Problem(400, "bad_request", "The address holds a character that is not text.")
        options, likely = await choices(self._pool, kind, fixed), None
        if kind is MovePayment and fixed.get("payment_id") in options.get("payment_id", ()):
            likely = await suggestions(self._pool, fixed["account_id"], fixed["payment_id"])
        async with self._pool.acquire() as db:
            subject = await subject_of(db, fixed)
        response = page(
            request,
            "desk/form.html",
            _status(error),
            kind=kind,
            id=action_id,
            facts=subject.facts if subject else {},
            alike=await self._alike(subject) if subject and kind is MatchBankEntry else (),
            fields=fields(kind, fixed, typed, options),
            likely=likely,
            error=error,
        )
        return _kept_for_back(response)

    async def _alike(self, entry: Subject) -> list[Match]:
        """Money of its amount, in the 62 days up to its file's. A consumer has 60 to send a debit back."""
        if not (entry.cents and entry.day):
            return []
        asked = {"amount": dollars(entry.cents), "day": str(entry.day - 31 * DAY), "around": 31}
        return (await search(self._pool, Question.read(asked), _ALIKE)).matches


def _kept_for_back(response: web.Response) -> web.Response:
    """The browser's Back button then shows the page with what was typed in it, and sends nothing again."""
    response.headers[hdrs.CACHE_CONTROL] = "private, no-cache"
    return response


def _kind(request: web.Request) -> type[Action]:
    if kind := ACTIONS.get(request.match_info["name"]):
        return kind
    raise Refusal("unknown_action", "There is no such action.")


def _status(error: Refusal | None) -> int:
    return STATUSES[error.code] if error else 200
