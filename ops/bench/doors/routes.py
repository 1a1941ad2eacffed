"""The routes and the console's pages."""

from urllib.parse import quote

from duebook.console.web.app import make_app
from duebook.settings import Settings
from ops.bench.doors.door import Call, Job, Request

DOORS = [
    Request("GET /healthz", Job.FIXED, lambda books, port: Call("/healthz")),
    Request(
        "GET /accounts/{account_id}",
        Job.FIXED,
        lambda books, port: Call(f"/accounts/{quote(books.customers['punctual'][0].account_id)}"),
    ),
]
_ALL = {
    f"{route.method} {route.resource.canonical}"
    for route in make_app(Settings(), None, None, None).router.routes()
    if route.method != "HEAD"
}
UNTIMED = dict.fromkeys(_ALL - {door.door for door in DOORS}, "It has no sample request yet.")
