"""Rule tests speak in messages: these build events, run them in memory and read what came out."""

import json
from datetime import date
from itertools import count

from duebook.account.audit import differences
from duebook.account.replay import Replay
from duebook.account.rulebook import Rulebook
from duebook.contract.output import OUTPUT_TYPES
from duebook.contract.parsing import encode_json, parse
from duebook.contract.view import AccountView
from duebook.tariff.dated import Tariff, shipped_tariff

_ids = count(1)


def event(type, day, /, account="A1", **fields):
    """`day` is MM-DD in 2026, a whole date, or a whole time. Events of one day keep the order made."""
    day = f"2026-{day}" if len(day) == 5 else day
    n = next(_ids)
    at = day if "T" in day else f"{day}T10:00:00.{n % 1_000_000:06d}-08:00"
    return {"id": f"e{n}", "type": type, "account_id": account, "occurred_at": at, **fields}


def opened(state="WA", customer_class="residential", day="2024-01-02", **fields):
    return event("account.opened", day, state=state, customer_class=customer_class, **fields)


def bill(bill_id, day, due, gas=None, *, charges=(), **fields):
    charges = [{"kind": "gas", "amount": gas}] * (gas is not None) + list(charges)
    due = f"2026-{due}" if len(due) == 5 else due
    return event("bill.issued", day, bill_id=bill_id, due_date=due, charges=charges, **fields)


def payment(payment_id, day, amount, method="check", **fields):
    return event("payment.received", day, payment_id=payment_id, amount=amount, method=method, **fields)


def returned(payment_id, day, reason="R01", **fields):
    return event("payment.returned", day, payment_id=payment_id, reason=reason, **fields)


def autopay(day, method="ach", instrument_id="bank-1", **fields):
    return event("autopay.requested", day, method=method, instrument_id=instrument_id, **fields)


def day(text):
    return {"type": "day.opened", "date": f"2026-{text}" if len(text) == 5 else text}


def tariff_with(**values):
    """The shipped tariff with some values changed in both states."""
    lines = [line for line in shipped_tariff().text.splitlines() if line.split(" = ")[0] not in values]
    added = [f'{name} = [{{ value = {json.dumps(v)}, source = "test" }}]' for name, v in values.items()]
    at = lines.index("[both]") + 1
    return Tariff("\n".join(lines[:at] + added + lines[at:]))


def standing(outputs):
    retracted = {o["output_id"] for o in outputs if o["type"] == "output.retracted"}
    return [o for o in outputs if o["id"] not in retracted and o["type"] != "output.retracted"]


class Run:
    """Takes lines as arrivals, then checks the shapes of what came out and audits every account."""

    def __init__(self, *lines, tariff=None, **rulebook):
        self.replay = Replay(Rulebook(tariff or shipped_tariff(), **rulebook))
        self.then(*lines)

    def then(self, *lines):
        for line in lines:
            if line["type"] == "day.opened":
                self.replay.open_through(date.fromisoformat(line["date"]))
            else:
                self.replay.receive(parse(json.dumps(line).encode()))
        self.replay.settle()
        self.outputs = json.loads(encode_json(self.replay.outputs))
        self.views = self.replay.views()
        self.waiting = self.replay.waiting()
        for output in self.outputs:
            OUTPUT_TYPES[output["type"]].model_validate(output, extra="forbid")
        for view in self.views.values():
            AccountView.model_validate(view, extra="forbid")
        for kept in self.replay.accounts.values():
            assert differences(kept.account, kept.history, self.replay.rulebook) == []
        return self

    def view(self, *names, account="A1"):
        values = tuple(self.views[account][name] for name in names)
        return values[0] if len(names) == 1 else values

    def said(self, type, *names, account="A1"):
        """The named fields of each standing output of a type."""
        outputs = self.outputs if type == "output.retracted" else standing(self.outputs)
        found = [o for o in outputs if o["type"] == type and o["account_id"] == account]
        if not names:
            return found
        return [o[names[0]] if len(names) == 1 else tuple(o[name] for name in names) for o in found]
