"""A seeded year of one account, lived a day at a time: a utility that mixes every feature, and a customer."""

import json
import random
from datetime import date, timedelta
from decimal import Decimal
from itertools import count, pairwise

from duebook.contract.parsing import encode_json, parse
from duebook.core.account.rulebook import Rulebook
from duebook.core.account.state import still_waiting
from duebook.core.engine.audit import differences
from duebook.core.engine.replay import Replay
from duebook.core.engine.view import account_view
from duebook.core.tariff.calendar import add_months
from duebook.core.tariff.rates import RateBook
from tests.events import tariff_with

START = date(2026, 1, 1)
# Short plans, so that a year sees settlements. Each bill's notice goes at once, as its paper copy would.
VALUES = {
    "refund_approval_above": "150.00",
    "equal_pay_payments": 3,
    "agreement_payments": 4,
    "estimate_min_bills": 3,
    "late_charge_percent": 2,
    "paperless_notice_days": 90,
    "deposit_interest_percent": 5,
    "deposit_review_months": 4,
}
TARIFF = tariff_with(**VALUES)


# A dollar for each therm. Multnomah County adds its tax, and a misspelled county makes a read wait.
RATES = RateBook(
    "".join(
        f"[schedules.{state}.{name}]\nexample = true\naverage_therms = 60\n"
        f"[[schedules.{state}.{name}.sheets]]\n"
        'number = "1"\nfrom = 2020-01-01\ncharges = [{ name = "Gas", per = "therm", rate = 1.00 }]\n'
        for state in TARIFF.area.states
        for name in ("2", "3")
    )
)


_NOT_OPENED = {"balance": "0.00", "credit": "0.00", "amount_due": "0.00", "plan": None, "holds": []}
_NOT_OPENED |= dict.fromkeys(("delinquent", "referred", "autopay"), False) | {"restricted_until_date": None}


def circumstances(seed):
    """Of every four histories, two have late events, and one begins with a conversion."""
    return {"lateness": (0, 0.15, 0, 0.4)[seed // 3 % 4], "converts": seed % 4 == 1}


class World:
    """`customer(world)` reads the outputs and acts each evening. `without` names what never happens.

    `lateness` is the chance that an event reaches duebook days or weeks after its stamp. Any other that is
    about it then waits for it.
    """

    def __init__(self, seed, customer, *, tariff=TARIFF, without=(), converts=False, lateness=0):
        self.rng, self.replay = random.Random(seed), Replay(Rulebook(tariff, rates=RATES))
        self.day, self.without = START - timedelta(1), without
        self.converts, self.lateness = converts, lateness
        # What has reached duebook, in that order, and what it has published. `sent` has every event, by id.
        self.lines, self.outputs, self.sent = [], [], {}
        # The bills that stand, by id, and the payments that can still come back or be moved.
        self.bills, self.payments = {}, []
        # The scheduled payments, and those under way, that duebook has heard of.
        self.known_payments, self._under_way = set(), {}
        self._later, self._in_the_post, self._numbers = {}, {}, count()
        self._closed, self._taken_back, self._posted, self._read_date = False, set(), set(), date(2024, 7, 1)
        self._snapshot, self._view, self._waiting = None, None, []
        self.customer = customer(self)

    def live(self, days=None):
        rng = self.rng
        details = {
            "state": rng.choice(TARIFF.area.states),
            "customer_class": "residential",
            "rate_schedule": "2",
        }
        if rng.random() < 0.15:
            details |= {"customer_class": "non_residential", "rate_schedule": "3"}
        for account in ("A1", "A2"):
            self.send("account.opened", account=account, at="2024-06-01T10:00:00-07:00", **details)
        if "paperless" not in self.without:
            self.send("paperless.requested", at="2024-06-02T10:00:00-07:00")
        self._morning()
        if self.converts:
            self.convert()
        self.customer.begin()
        cycle = START + timedelta(rng.randrange(3, 31))
        for month in range(14):
            self.on(add_months(cycle, month), lambda: self._closed or self.bill())
        happenings = {name: weight for name, weight in HAPPENINGS.items() if name not in self.without}
        chance = rng.choice([0.03, 0.08, 0.15])
        for _ in range(days or rng.choice([90, 200, 360])):
            self._morning()
            while rng.random() < chance:
                getattr(self, rng.choices(list(happenings), list(happenings.values()))[0])()
            if self.day.weekday() == 0:
                self.approve_refunds()
            self.evening()
        # Nothing more is held up, so that in the end duebook knows all that happened.
        self.lateness = 0
        while self._in_the_post:
            self._morning()
            self.evening()
        for kept in self.replay.accounts.values():
            found = differences(kept.account(), kept.history, self.replay.rulebook)
            assert found == [], f"a rebuild differs: {found}"
        return self

    def _morning(self):
        self.open_next_day()
        for line in self._in_the_post.pop(self.day, ()):
            self.arrive(line)
        for act in self._later.pop(self.day, ()):
            act()

    def evening(self):
        self.customer.evening()

    def place(self, output):
        """Where it belongs in the account's history, which for a late one is not where it was published."""
        cause = self.sent.get(output["cause"]["id"])
        if cause and cause["type"] == "payment.received":
            cause = self._under_way.get(cause["payment_id"], cause)
        is_own_day = cause and cause["occurred_at"][:10] == output["date"]
        return output["date"], cause["occurred_at"] if is_own_day else "", output["sequence"]

    @property
    def view(self):
        self._look()
        return self._view or _NOT_OPENED

    @property
    def waiting(self):
        self._look()
        return self._waiting

    def _look(self):
        """On most days the account does not change."""
        kept = self.replay.accounts.get("A1")
        if kept and kept.snapshot is not self._snapshot:
            account, self._snapshot = kept.account(), kept.snapshot
            self._view = account_view(account, self.replay.rulebook.tariff)
            self._waiting = still_waiting(account)

    def on(self, day, act):
        self._later.setdefault(day, []).append(act)

    def soon(self, most, act):
        self.on(self.day + timedelta(self.rng.randint(1, most)), act)

    def open_next_day(self):
        self.day += timedelta(1)
        self.lines.append({"type": "day.opened", "date": str(self.day)})
        self.replay.open_through(self.day)
        self._deliver()

    def send(self, type, account="A1", at=None, **fields):
        number, rng = next(self._numbers), self.rng
        at = at or f"{self.day}T10:00:00.{number:06d}-08:00"
        line = {"id": f"e{number}", "type": type, "account_id": account, "occurred_at": at, **fields}
        line = self.sent[line["id"]] = json.loads(json.dumps(line, default=str))
        # She pays by the notices that she asked for, so that request comes on time.
        if self.lateness and type != "paperless.requested" and rng.random() < self.lateness:
            days = rng.randint(1, rng.choice([3, 15, 50]))
            self._in_the_post.setdefault(self.day + timedelta(days), []).append(line)
        else:
            self.arrive(line)

    def arrive(self, line):
        self.lines.append(line)
        if line["type"] in ("payment.scheduled", "payment.pending"):
            self.known_payments.add(line["payment_id"])
        if line["type"] == "payment.pending":
            self._under_way[line["payment_id"]] = line
        self.replay.receive(parse(encode_json(line)))
        self._deliver()

    def said(self, *types):
        return [output for output in self.outputs if output["type"] in types]

    def history(self):
        """For a failure's message: the events, to keep as a scenario."""
        pairs = pairwise([*self.lines, {"type": ""}])
        kept = (
            line for line, after in pairs if line["type"] != "day.opened" or line["type"] != after["type"]
        )
        return "\n".join(map(json.dumps, kept))

    def amount(self, most=260):
        return Decimal(self.rng.randrange(500, most * 100)) / 100

    def new_id(self, letter):
        return f"{letter}{next(self._numbers)}"

    def _deliver(self):
        if not self.replay.outputs:
            return
        new = json.loads(encode_json(self.replay.outputs))
        self.replay.outputs.clear()
        for output in (output for output in new if output["account_id"] == "A1"):
            output |= {"published_date": str(self.day), "delivery": len(self.lines)}
            self.outputs.append(output)
            if output["type"] == "payment.applied" and output["payment_id"] not in self._posted:
                self._posted.add(output["payment_id"])
                self.payments += [output["payment_id"]] * (not output["payment_id"].startswith("X"))
            if output["type"] == "debit.requested" and self.rng.random() < 0.7:
                self.soon(4, lambda order=output: self.confirm(order))
            self.customer.read(output)

    # What happens to the account.

    def convert(self):
        rng, unpaid = self.rng, []
        for bill_id in ("B-old", "B-last"):
            charge, due_date = (
                {"kind": "gas", "amount": self.amount()},
                START + timedelta(rng.randint(-60, 25)),
            )
            self.bills[bill_id] = [charge], due_date
            unpaid.append({**charge, "bill_id": bill_id, "due_date": due_date})
        paid = {"payment_id": "P-old", "amount": self.amount(), "method": "check", "date": START}
        self.payments.append("P-old")
        kind, deferred = rng.choice(["equal_pay", "levelized", "current_bill_plus", None]), self.amount() - 60
        plan = kind and {"kind": kind, "installment": self.amount(), "payments_left": 2, "deferred": deferred}
        credit = rng.choice([0, self.amount(400)])
        self.send("account.converted", open_charges=unpaid, recent_payments=[paid], plan=plan, credit=credit)

    def bill(self, charges=None, days=None, **fields):
        rng, bill_id = self.rng, self.new_id("B")
        if charges is None:
            charges = [{"kind": "gas", "amount": self.amount()}]
            for kind, chance in (("non_gas", 0.25), ("deposit", 0.05)):
                charges += [{"kind": kind, "amount": self.amount(60)}] * (rng.random() < chance)
        due_date = self.day + timedelta(rng.choice([15, 21, 21, 35]) if days is None else days)
        self.bills[bill_id] = charges, due_date
        self.send("bill.issued", bill_id=bill_id, due_date=due_date, charges=charges, **fields)

    def read_meter(self):
        start_date, self._read_date = self._read_date, self._read_date + timedelta(30)
        if self._read_date < START:
            period = {"start_date": start_date, "end_date": self._read_date, "period": "regular"}
            fields = {"bill_id": self.new_id("R"), "due_date": self.day + timedelta(21), **period}
            self.send("usage.read", therms=self.rng.randint(5, 200), **fields)

    def correct_county(self):
        """From the start, so every read waits, and is then rated again."""

        def update(county):
            self.send("account.updated", at=f"2024-06-03T10:00:00.{len(self.sent):06d}-07:00", county=county)

        update("Multnoma")
        self.soon(20, lambda: update(self.rng.choice(["Multnomah", "Marion"])))

    def deposit(self):
        self.bill([{"kind": "deposit", "amount": self.amount()}], self.rng.choice([10, 30, 45]))

    def cancel_bill(self):
        if bill_id := self._some(list(self.bills)):
            del self.bills[bill_id]
            self.send("bill.cancelled", bill_id=bill_id)

    def rebill(self):
        if bill_id := self._some(list(self.bills)):
            charges, due_date = self.bills.pop(bill_id)
            charges = [{**charges[0], "amount": self.amount()}, *charges[1:]]
            self.bill(charges, self.rng.choice([21, 21, (due_date - self.day).days]), replaces=bill_id)

    def credit(self):
        self.send("credit.issued", credit_id=self.new_id("C"), amount=self.amount(120))

    def ask_for_plan(self):
        plan = self.rng.choice(["equal_pay", "equal_pay", "levelized", "current_bill_plus"])
        own_terms = {"payments": self.rng.randint(2, 5), "down_payment": self.amount(60)}
        own_terms = own_terms if plan != "equal_pay" and self.rng.random() < 0.3 else {}
        self.send("plan.requested", plan=plan, annual_estimate=self.amount(900), **own_terms)

    def review_plan(self):
        self.send("plan.reviewed", installment=self.amount())

    def cancel_plan(self):
        self.send("plan.cancelled")

    def hold(self):
        reason, end_date = self.rng.choice(["dispute", "dispute", "medical"]), self.day + timedelta(50)
        self.send("hold.placed", hold_id="H", reason=reason, end_date=end_date)
        if self.rng.random() < 0.5:
            self.soon(40, lambda: self.send("hold.lifted", hold_id="H"))

    def prefer_due_day(self):
        self.send("due_date.requested", day_of_month=self.rng.randint(1, 31))

    def cancel_due_day(self):
        self.send("due_date.cancelled")

    def ask_for_refund(self):
        self.send("refund.requested")

    def approve_refunds(self):
        for held in self.view.get("held_refunds", ()):
            self.send("refund.approved", amount=held["amount"])

    def close(self, type="account.closed", **fields):
        if not (self._closed or "close" in self.without):
            self._closed = True
            final_bill_first = self.rng.random() < 0.5
            self.bill() if final_bill_first else self.soon(35, self.bill)
            self.send(type, **fields)
            self.soon(150, self.rng.choice([self._write_off, self._transfer_debt, self._hand_to_state]))

    def move_house(self):
        self.close("account.moved", to_account_id="A2")

    def _write_off(self):
        self.send("debt.written_off", **self.rng.choice([{}, {"amount": self.amount()}]))

    def _hand_to_state(self):
        self.send("credit.escheated")

    def _transfer_debt(self):
        named = {"account": "A2", "obligation_id": "O1"}
        period = {"old_account_id": "A1", "start_date": START, "end_date": self.day}
        self.send("prior_obligation.proposed", amount=self.amount(), **named, **period)
        self.send("prior_obligation.transferred", **named)
        if self.rng.random() < 0.5:
            self.soon(40, lambda: self.send("prior_obligation.reversed", **named))

    def pledge(self):
        named, amount = {"pledge_id": self.new_id("G"), "agency": "Fund"}, self.amount()
        self.send("assistance.pledged", amount=amount, end_date=self.day + timedelta(45), **named)
        if self.rng.random() < 0.6:
            paid = {"amount": self.rng.choice([amount, self.amount()]), "method": "check", **named}
            self.soon(60, lambda: self.send("payment.received", payment_id=self.new_id("G"), **paid))

    def petition(self):
        self.send("bankruptcy.filed")
        outcome = self.rng.choice(["discharged", "dismissed"])
        self.soon(120, lambda: self.send("bankruptcy.ended", outcome=outcome))

    def death(self):
        self.send("customer.deceased")
        self.soon(30, lambda: self.send("flag.cleared"))

    def settle_deposit(self):
        self.send("deposit.settled")

    def low_income(self):
        self.send("account.updated", low_income=self.rng.random() < 0.7)

    def originator_error(self):
        if payment_id := self._take_payment():
            self.send(
                "payment.returned", payment_id=payment_id, reason=self.rng.choice(["R24", "R24", "R13"])
            )

    def void(self):
        if payment_id := self._take_payment():
            self.send("payment.voided", payment_id=payment_id, though_confirmed=True)

    def confirm(self, order):
        if order["payment_id"] not in self._taken_back:
            said = {name: order[name] for name in ("amount", "method", "instrument_id")}
            self.send("payment.received", payment_id=self.new_id("ch"), confirms=order["payment_id"], **said)

    def strangers_payment(self):
        payment_id = self.new_id("X")
        self.send("payment.received", payment_id=payment_id, amount=self.amount(), method="check")
        self.soon(70, lambda: self.send("payment.moved", payment_id=payment_id, to_account_id="A2"))

    def move_away_and_back(self):
        if (payment_id := self._take_payment()) and payment_id.startswith("P") and "/" not in payment_id:
            self.send("payment.moved", payment_id=payment_id, to_account_id="A2")
            back = {"account": "A2", "payment_id": f"A1/{payment_id}", "to_account_id": "A1"}
            self.soon(20, lambda: self.send("payment.moved", **back))

    def bounce(self):
        if payment_id := self._take_payment():
            self.send(
                "payment.returned",
                payment_id=payment_id,
                reason=self.rng.choice(["R01", "R01", "R01", "R02", "R08", "fraud"]),
            )
            if self.rng.random() < 0.5:
                self.soon(70, lambda: self.send("return.reversed", payment_id=payment_id))

    def _some(self, ids):
        return self.rng.choice(ids[-self.rng.choice([1, 2, 6]) :]) if ids else None

    def _take_payment(self):
        if payment_id := self._some(self.payments):
            self.payments.remove(payment_id)
            self._taken_back.add(payment_id)
        return payment_id


HAPPENINGS = {
    "bill": 2,
    "read_meter": 3,
    "correct_county": 1,
    "deposit": 3,
    "cancel_bill": 3,
    "rebill": 5,
    "credit": 1,
    "ask_for_plan": 8,
    "review_plan": 1,
    "cancel_plan": 2,
    "hold": 2,
    "prefer_due_day": 1,
    "cancel_due_day": 1,
    "ask_for_refund": 3,
    "close": 1,
    "move_house": 1,
    "pledge": 2,
    "petition": 1,
    "death": 0.3,
    "settle_deposit": 0.3,
    "low_income": 0.5,
    "originator_error": 2,
    "void": 2,
    "strangers_payment": 2,
    "move_away_and_back": 1,
    "bounce": 4,
}
