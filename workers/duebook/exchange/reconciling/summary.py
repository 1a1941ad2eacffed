"""A reconciliation as one document. `there` is the file's side, and `here` is the books'."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, takewhile
from typing import Any

from duebook.contract.money import dollars
from duebook.exchange.reconciling.matching import MatchedLine, Reconciliation
from duebook.exchange.reconciling.money import (
    BookMovement,
    MovementKind,
    Statement,
    StatementLine,
    comparable,
)


@dataclass
class Payout:
    id: str | None
    # The payout's own line, if the file has it, and those that it pays out, if the file tells.
    line: StatementLine | None
    members: list[StatementLine]

    @property
    def net_cents(self) -> int:
        return sum(line.net_cents for line in self.members)

    @property
    def paid_cents(self) -> int | None:
        """Files differ on the sign of a payout, so it is given that of its lines."""
        if self.line is None:
            return None
        return abs(self.line.cents) * (-1 if self.net_cents < 0 else 1)

    @property
    def ties(self) -> bool | None:
        """None where the file lacks one side."""
        if self.line is None or not self.members:
            return None
        return self.net_cents in (self.paid_cents, (self.paid_cents or 0) + self.line.fee_cents)


def payouts_of(lines: Sequence[StatementLine]) -> list[Payout]:
    batches: dict[str | None, list[StatementLine]] = defaultdict(list)
    for line in sorted(lines, key=lambda line: line.day):
        batches[line.payout_id] += [line] * (line.kind is not MovementKind.PAYOUT)
    unbatched, found = batches.pop(None, []), []
    for line in sorted(
        (line for line in lines if line.kind is MovementKind.PAYOUT), key=lambda line: line.day
    ):
        name = next((text for text in (line.payout_id, *line.ids) if text and text in batches), None)
        members = batches.pop(name) if name else _oldest_adding_up_to(unbatched, line)
        found.append(Payout(name or next(iter(line.ids), None), line, members))
    return found + [Payout(name, None, members) for name, members in batches.items() if members]


def _oldest_adding_up_to(lines: list[StatementLine], payout: StatementLine) -> list[StatementLine]:
    """Takes them out of `lines`."""
    sums = accumulate(line.net_cents for line in takewhile(lambda line: line.day <= payout.day, lines))
    number = next((number for number, cents in enumerate(sums, 1) if cents == abs(payout.cents)), 0)
    members, lines[:number] = lines[:number], []
    return members


Row = dict[str, Any]


def summary_of(statement: Statement, result: Reconciliation, payouts: Sequence[Payout]) -> Row:
    """In each column of the totals, the four parts add up to `all`."""
    lines = [line for line in statement.lines if line.kind is not MovementKind.PAYOUT]
    matches = result.matched + result.differing
    gross, fees = sum(line.cents for line in lines), sum(line.fee_cents for line in statement.lines)
    only_here = sum(item.cents for item in result.only_here)
    unequal = len(result.differing) + len(result.only_there) + len(result.only_here)
    differences = unequal + sum(payout.ties is False for payout in payouts)
    rows = {_sameness(each.line): each.line.row for each in matches if each.line.ids}
    return {
        "ties": not (differences or statement.doubts),
        "doubts": statement.doubts,
        "differences": differences,
        "from": result.first_date,
        "to": result.last_date,
        "totals": {
            "matched": _total_of(result.matched),
            "differing": _total_of(result.differing),
            "only_there": _total(len(result.only_there), sum(line.cents for line in result.only_there), 0),
            "only_here": _total(len(result.only_here), 0, only_here),
            "all": _total(
                len(result.matched) + unequal, gross, sum(m.here_cents for m in matches) + only_here
            ),
            "fees": dollars(fees),
            "net": dollars(gross - fees),
        },
        "matched": list(map(_match, result.matched)),
        "differing": list(map(_match, result.differing)),
        "only_there": [
            _line(line, rows.get(_sameness(line))) for line in sorted(result.only_there, key=lambda x: x.row)
        ],
        "only_here": list(map(_item, result.only_here)),
        "payouts": list(map(_payout, payouts)),
        "left_out": statement.left_out.as_json(),
        "not_compared": _by_sender(result.others),
    }


def _total(number: int, there: int, here: int) -> Row:
    return {
        "count": number,
        "there": dollars(there),
        "here": dollars(here),
        "difference": dollars(there - here),
    }


def _total_of(matches: Sequence[MatchedLine]) -> Row:
    return _total(len(matches), sum(m.there_cents for m in matches), sum(m.here_cents for m in matches))


def _sameness(line: StatementLine) -> object:
    return line.ids[:1], line.account_id, line.cents


def _line(line: StatementLine, repeated_row: int | None = None) -> Row:
    return {
        "row": line.row,
        "date": line.day,
        "kind": line.kind,
        "account_id": line.account_id,
        "id": next(iter(line.ids), line.check_number),
        "there": dollars(line.cents),
        "here": None,
        "note": repeated_row and f"the same as row {repeated_row}",
    }


def _item(item: BookMovement) -> Row:
    return {
        "row": None,
        "date": item.day,
        "kind": item.kind,
        "account_id": item.account_id,
        "id": item.id,
        "there": None,
        "here": dollars(item.cents),
        "note": item.note,
    }


def _match(found: MatchedLine) -> Row:
    line, first = found.line, found.items[0]
    sides = {"there": dollars(found.there_cents), "here": dollars(found.here_cents), "by": found.by}
    if len(found.items) > 1:
        span = f"{len(found.items):,} movements from {first.day} to {found.items[-1].day}"
        if first.settlement and found.by == "settlement":
            span = f"{len(found.items):,} movements of {first.settlement[0]}"
        return _line(line) | sides | {"note": span, "items": list(map(_item, found.items))}
    is_elsewhere = line.account_id and comparable(line.account_id) != comparable(first.account_id)
    note = f"the file has account {line.account_id}" if is_elsewhere and found.by == "id" else first.note
    if found.uncaptured:
        note = f"less ${dollars(-found.uncaptured.cents)} that row {found.uncaptured.row} did not capture"
    return _item(first) | sides | {"row": line.row, "date": line.day, "note": note}


def _payout(payout: Payout) -> Row:
    gross = sum(line.cents for line in payout.members)
    sums = {"gross": gross, "fees": gross - payout.net_cents, "net": payout.net_cents}
    return {
        "id": payout.id,
        "row": payout.line and payout.line.row,
        "lines": len(payout.members),
        **{name: dollars(cents) if payout.members else None for name, cents in sums.items()},
        "paid": None if payout.paid_cents is None else dollars(payout.paid_cents),
        "ties": payout.ties,
    }


def _by_sender(items: Sequence[BookMovement]) -> list[Row]:
    numbers = Counter((item.source or "", item.method or "") for item in items)
    cents: dict[tuple[str, str], int] = defaultdict(int)
    for item in items:
        cents[item.source or "", item.method or ""] += item.cents
    return [
        {"source": key[0], "method": key[1], "count": numbers[key], "amount": dollars(cents[key])}
        for key in sorted(numbers)
    ]
