"""The routes, and what stands before each: the access check, a deadline and the wording of errors."""

import asyncio
import json
from contextlib import suppress
from functools import cache, partial

from aiohttp import hdrs, web
from aiohttp.typedefs import Handler

from duebook.books.store import database
from duebook.books.store.database import Pool
from duebook.console.desk.acting import Desk
from duebook.console.desk.shapes import Refusal
from duebook.console.desk.staff import Role
from duebook.console.web import pages
from duebook.console.web.access import CHALLENGES, Access
from duebook.console.web.api import Api
from duebook.console.web.console import Console
from duebook.console.web.desk.api import DeskApi
from duebook.console.web.desk.console import DeskConsole
from duebook.console.web.desk.routes import ROUTES
from duebook.console.web.desk.sign_in import SignIn
from duebook.console.web.health import Health
from duebook.console.web.openapi import openapi_document
from duebook.console.web.shapes import Problem
from duebook.settings import Settings
from duebook.worker.monitoring.monitor import Monitor
from duebook.worker.monitoring.watchdog import Pulse

_DEADLINE_SECONDS = 20
# Half the pool, so that callers cannot starve the monitor of connections.
_AT_ONCE = 3
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'none'; style-src 'self'; script-src 'self'; img-src data:; "
    "form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}


def make_app(settings: Settings, pool: Pool, monitor: Monitor, pulse: Pulse) -> web.Application:
    health, api, access = Health(settings, monitor, pulse), Api(settings, pool), Access(settings, pool)
    console, turns = Console(settings, pool, monitor, health), asyncio.Semaphore(_AT_ONCE)
    desk, sign_in = Desk(pool, settings), SignIn(access)
    desk_api, desk_console = DeskApi(pool, desk), DeskConsole(pool, desk)

    def guarded(
        method: str, path: str, handler: Handler, role: Role | None, *, is_page: bool
    ) -> web.RouteDef:
        async def signed_in(request: web.Request) -> web.StreamResponse:
            if path != "/":
                await access.require_not_signed_out(request)
            elif monitor.backlog.value:
                # Without the database the overview names no account, and it is wanted most then.
                with suppress(*database.TRANSIENT):
                    await access.require_not_signed_out(request)
            return await handler(request)

        async def answer(request: web.Request) -> web.StreamResponse:
            try:
                await access.admit(request, role, is_page=is_page)
                return await (_in_turn(turns, signed_in, request) if role else handler(request))
            except (Problem, Refusal) as error:
                problem = Problem.of(error) if isinstance(error, Refusal) else error
                response = pages.problem_page(request, problem) if is_page else _as_json(problem)
                if problem.status == 401:
                    offered = CHALLENGES if problem.code == "token_required" else CHALLENGES[1:]
                    response.headers.extend([(hdrs.WWW_AUTHENTICATE, value) for value in offered])
                return response

        return web.route(method, path, answer)

    page, call = partial(guarded, is_page=True), partial(guarded, is_page=False)
    app = web.Application(middlewares=[_no_such_route])
    app.on_response_prepare.append(_add_headers)
    app.add_routes(
        [
            web.get("/healthz", health.healthz),
            web.get("/readyz", health.readyz),
            web.get("/metrics", health.metrics),
            web.get("/openapi.json", _openapi),
            web.get("/console/style.css", partial(pages.asset, "style.css", "text/css")),
            web.get("/console/refresh.js", partial(pages.asset, "refresh.js", "text/javascript")),
            call("GET", "/accounts/{account_id:[^/]+}", api.account, Role.VIEWER),
            call("GET", "/accounts/{account_id:[^/]+}/payment-methods", api.payment_methods, Role.VIEWER),
            *(
                call(method, path.replace("{id}", "{id:[^/]+}"), partial(handler, desk_api), role)
                for method, path, role, handler, *_ in ROUTES
            ),
            page("GET", "/", console.overview, Role.VIEWER),
            page("GET", "/console/account", console.account, Role.VIEWER),
            page("GET", "/console/desk", desk_console.queues, Role.VIEWER),
            page("GET", "/console/search", desk_console.search, Role.VIEWER),
            page("GET", "/console/actions", desk_console.records, Role.VIEWER),
            page("GET", "/console/action", desk_console.record, Role.VIEWER),
            page("POST", "/console/action", desk_console.decide, Role.CLERK),
            page("GET", "/console/act/{name}", desk_console.form, Role.CLERK),
            page("POST", "/console/act/{name}", desk_console.submit, Role.CLERK),
            page("GET", "/console/sign-in", sign_in.start, None),
            page("POST", "/console/sign-in", sign_in.choose, None),
            page("GET", "/console/signed-in", sign_in.finish, None),
            page("POST", "/console/sign-out", partial(_in_turn, turns, sign_in.leave), None),
        ]
    )
    return app


async def _in_turn(turns: asyncio.Semaphore, handler: Handler, request: web.Request) -> web.StreamResponse:
    async def answer() -> web.StreamResponse:
        async with turns:
            return await handler(request)

    # Not asyncio.timeout: that waits for the cancelling, which a frozen database holds up.
    task = asyncio.create_task(answer())
    try:
        if not (await asyncio.wait([task], timeout=_DEADLINE_SECONDS))[0]:
            raise TimeoutError
        return task.result()
    except database.TRANSIENT as error:
        detail = f"PostgreSQL did not answer ({type(error).__name__}). Try again."
        raise Problem(503, "database_unavailable", detail) from None
    finally:
        task.cancel()


def _as_json(problem: Problem) -> web.Response:
    return web.json_response({"error": problem.code, "detail": problem.detail}, status=problem.status)


@web.middleware
async def _no_such_route(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        return await handler(request)
    except web.HTTPNotFound:
        if _wants_a_page(request):
            return pages.problem_page(
                request, Problem(404, "no_such_page", "There is no page at this address.")
            )
        return _as_json(Problem(404, "unknown_route", "There is no such route: see /openapi.json."))
    except web.HTTPMethodNotAllowed as error:
        problem = Problem(405, "read_only", "Only GET is served here. Changes come as events or actions.")
        if hdrs.METH_POST in error.allowed_methods:
            problem = Problem(405, "method_not_allowed", "This route takes a POST.")
        problem.on_page = "This address cannot be opened by itself."
        response = pages.problem_page(request, problem) if _wants_a_page(request) else _as_json(problem)
        response.headers[hdrs.ALLOW] = error.headers[hdrs.ALLOW]
        return response
    except web.HTTPRequestEntityTooLarge:
        return _as_json(Problem(400, "bad_request", "The body is too large."))


def _wants_a_page(request: web.Request) -> bool:
    return request.path.startswith("/console") or "text/html" in request.headers.get(hdrs.ACCEPT, "")


async def _add_headers(request: web.Request, response: web.StreamResponse) -> None:
    for name, value in _HEADERS.items():
        response.headers.setdefault(name, value)


async def _openapi(request: web.Request) -> web.Response:
    return web.json_response(text=_openapi_text())


@cache
def _openapi_text() -> str:
    return json.dumps(openapi_document())
