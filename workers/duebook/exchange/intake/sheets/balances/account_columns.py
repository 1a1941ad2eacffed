"""The columns that describe an account rather than a charge. They may be on one of its rows, or on all."""

import re
from collections.abc import Callable, Mapping
from typing import Any

from duebook.contract.money import dollars
from duebook.exchange.intake.sheets import dates
from duebook.exchange.intake.sheets.balances import vocabulary
from duebook.exchange.intake.sheets.balances.charges import day_in
from duebook.exchange.intake.sheets.cells import FLAGS
from duebook.exchange.intake.sheets.row import SheetRow

Said = dict[str, Any]
_Reader = Callable[[SheetRow, str], object]
_AS_THEY_ARE = (
    "not_honored_dates",
    "restricted_until_date",
    "cards_denied",
    "referred",
    "paperless",
    "closed",
    "deposit_date",
    "petition_date",
    "death_date",
    "low_income",
)


def _word(words: dict[str, str]) -> _Reader:
    return lambda row, name: row.word(name, words)


def _flag(row: SheetRow, name: str) -> bool:
    return row.word(name, FLAGS) == "yes"


def _day(row: SheetRow, name: str) -> str:
    return day_in(row, name).isoformat()


def _days(row: SheetRow, name: str) -> list[str]:
    def read(text: str) -> list[str]:
        parts = filter(None, re.split(r" *[;|] *|(?<=[0-9]{2}),? +(?=[0-9]+[-/])", text))
        return sorted(dates.to_instant(part, row.layout.date_order).date().isoformat() for part in parts)

    return row.read(name, read)


def _number(row: SheetRow, name: str) -> int:
    def read(text: str) -> int:
        if not re.fullmatch("[0-9]{1,3}", text):
            raise ValueError("is not a whole number of up to three digits")
        return int(text)

    return row.read(name, read)


_STANDING: dict[str, _Reader] = {
    "autopay": _word(vocabulary.AUTOPAY),
    "instrument_id": SheetRow.id,
    "plan": _word(vocabulary.PLANS),
    "installment": SheetRow.cents,
    "payments_left": _number,
    "deferred": SheetRow.cents,
    "annual_estimate": SheetRow.cents,
    "deposit_held": SheetRow.cents,
    "deposit_date": _day,
    "pre_petition": SheetRow.cents,
    "petition_date": _day,
    "written_off": SheetRow.cents,
    "death_date": _day,
    "pledge_id": SheetRow.id,
    "pledge_agency": SheetRow.id,
    "pledged": SheetRow.cents,
    "pledge_end_date": _day,
    "low_income": _flag,
    "not_honored_dates": _days,
    "restricted_until_date": _day,
    "cards_denied": _flag,
    "hold_reason": _word(vocabulary.HOLDS),
    "hold_end_date": _day,
    "referred": _flag,
    "paperless": _flag,
    "preferred_due_day": _number,
    "closed": _flag,
}
_OPENING: dict[str, _Reader] = {
    "state": _word(vocabulary.STATES),
    "customer_class": _word(vocabulary.CLASSES),
    "rate_schedule": SheetRow.id,
    "opened_date": _day,
}
_STANDING_AND_OPENING = _STANDING | _OPENING


def said_in(row: SheetRow, *, opens: bool) -> Said:
    readers = _STANDING_AND_OPENING if opens else _STANDING
    return {name: readers[name](row, name) for name in row.fields if name in readers}


def standing_fields(said: Mapping[str, Any], deferred_cents: int, held_cents: int) -> dict[str, Any]:
    """As `account.converted` has them. The two amounts are those that the account's rows give."""
    fields = {name: said[name] for name in (*_AS_THEY_ARE, "preferred_due_day") if said.get(name)}
    for name, cents in (("deferred", deferred_cents), ("deposit_held", held_cents)):
        if cents and said.get(name):
            raise ValueError(f"{name} is given both in a column and in a row")
    if held_cents := held_cents or abs(said.get("deposit_held", 0)):
        fields["deposit_held"] = dollars(held_cents)
    fields |= {name: dollars(abs(said[name])) for name in ("pre_petition", "written_off") if said.get(name)}
    if said.get("pledged"):
        pledge = {"pledge_id": said.get("pledge_id", "converted"), "amount": dollars(abs(said["pledged"]))}
        pledge |= {name: _needed(said, f"pledge_{name}", "a pledge") for name in ("agency", "end_date")}
        fields["pledges"] = [pledge]
    if said.get("autopay", "no") != "no":
        fields["autopay"] = {
            "method": said["autopay"],
            "instrument_id": _needed(said, "instrument_id", "autopay"),
        }
    if said.get("hold_reason", "no") != "no":
        end_date = _needed(said, "hold_end_date", "a hold")
        fields["holds"] = [{"hold_id": "converted", "reason": said["hold_reason"], "end_date": end_date}]
    elif "hold_end_date" in said:
        raise ValueError("has a hold_end_date and no hold_reason")
    deferred_cents = deferred_cents or said.get("deferred", 0)
    if said.get("plan", "no") != "no":
        fields["plan"] = {
            "kind": said["plan"],
            "installment": dollars(_needed(said, "installment", "a plan")),
            "payments_left": _needed(said, "payments_left", "a plan"),
            "deferred": dollars(deferred_cents),
        } | ({"annual_estimate": dollars(said["annual_estimate"])} if said.get("annual_estimate") else {})
    elif deferred_cents or said.get("installment"):
        raise ValueError(
            "has a deferred amount or an installment, and no plan: give its kind in a column `plan`"
        )
    return fields


def opening_fields(said: Mapping[str, Any]) -> dict[str, Any]:
    fields = {name: _needed(said, name, "--open-accounts") for name in ("state", "customer_class")}
    return fields | ({"rate_schedule": said["rate_schedule"]} if "rate_schedule" in said else {})


def _needed(said: Mapping[str, Any], name: str, by: str) -> Any:
    if name not in said:
        raise ValueError(f"has no {name}, which {by} needs: fill it, or give --column {name}=NAME")
    return said[name]
