"""The least that each kind of login needs. The runbook grants the same, and a test compares them."""

from enum import StrEnum

from duebook.contract import topics


class Login(StrEnum):
    # Also the commands that change something.
    WORKER = "worker"
    READER = "reader"
    SETUP = "setup"


_ADD, _CHANGE, _ALL = ("INSERT",), ("INSERT", "UPDATE"), ("INSERT", "UPDATE", "DELETE")
_WORKER_WRITES: dict[str, tuple[str, ...]] = {
    "schema_migrations": (),
    **dict.fromkeys(("events", "facts", "journal", "outputs", "closings", "closed_accounts"), _ADD),
    **dict.fromkeys(("rulebook", "positions", "gaps", "dead_letters", "bank_entries", "actions"), _CHANGE),
    **dict.fromkeys(("accounts", "checkpoints", "waiting", "suspense"), _ALL),
    **dict.fromkeys(("ach_files", "receivables"), _CHANGE),
    "ach_orders": ("INSERT", "DELETE"),
    **dict.fromkeys(("outbox", "traces", "sign_outs"), ("INSERT", "DELETE")),
}
_ADAPTER_WRITES = {"processor_notes": _ADD, "processor_orders": _CHANGE, "processor_cursors": _CHANGE}
TABLES = (*_WORKER_WRITES, *_ADAPTER_WRITES)


def on_table(login: Login, table: str, *, with_adapter: bool) -> set[str]:
    writes = _WORKER_WRITES | (_ADAPTER_WRITES if with_adapter else {})
    return {"SELECT", *(writes.get(table, ()) if login is Login.WORKER else ())}


def on_topic(login: Login, topic: str) -> set[str]:
    """`topic` has no prefix. Kafka counts Describe as part of Read and of Write."""
    if login is Login.SETUP:
        return {"Create", "Describe", "DescribeConfigs"}
    reads = {"Read"} if topic in topics.INPUTS + topics.TOLD else set()
    return {"Describe", "DescribeConfigs", *reads, *({"Write"} if login is Login.WORKER else ())}


def on_group(login: Login) -> set[str]:
    return {Login.WORKER: {"Describe", "Read"}, Login.READER: {"Describe"}, Login.SETUP: set()}[login]
