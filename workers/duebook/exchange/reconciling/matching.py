"""Which line of the file is which movement in the books. No I/O.

The surest likeness goes first, and nothing is matched twice.
"""

from collections import defaultdict, deque
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from itertools import islice

from duebook.exchange.reconciling.batches import channel, deposits, settlements
from duebook.exchange.reconciling.ids import Ids, sorts_of
from duebook.exchange.reconciling.money import BookMovement, MovementKind, StatementLine, comparable

# Sources that say nothing of who sent a payment.
_UNNAMED = ("", "csv")
# Of the movements that share an id, only so many are weighed against one line.
_CROWD = 50
_LONGEST_AUTHORIZATION = timedelta(days=31)


@dataclass(eq=False)
class MatchedLine:
    line: StatementLine
    items: list[BookMovement]
    # `id`, `check number`, `account and amount`, `amount`, `account and day`, `settlement` or `batch`.
    by: str
    # A second line, which takes back the part of the first that was not captured.
    uncaptured: StatementLine | None = None

    @property
    def there_cents(self) -> int:
        return self.line.cents + (self.uncaptured.cents if self.uncaptured else 0)

    @property
    def here_cents(self) -> int:
        return sum(item.cents for item in self.items)


@dataclass
class Scope:
    """Which movements the file should hold. What is not given is taken from those that it does hold."""

    first_date: date | None = None
    last_date: date | None = None
    sources: Sequence[str] = ()
    methods: Sequence[str] = ()
    # How far apart a line's day and a movement's may be, where no id ties them.
    days: int = 7

    def allows(self, item: BookMovement) -> bool:
        has_source = not self.sources or item.source is None or item.source in self.sources
        return has_source and (not self.methods or item.method is None or item.method in self.methods)


@dataclass
class Reconciliation:
    first_date: date
    last_date: date
    matched: list[MatchedLine] = field(default_factory=list)
    differing: list[MatchedLine] = field(default_factory=list)
    only_there: list[StatementLine] = field(default_factory=list)
    only_here: list[BookMovement] = field(default_factory=list)
    # In the period, and another sender's to report.
    others: list[BookMovement] = field(default_factory=list)


def match(lines: Sequence[StatementLine], items: Sequence[BookMovement], scope: Scope) -> Reconciliation:
    """Needs a line, or a scope with both its days."""
    _price_failed_attempts(lines, items)
    work = _Matching(
        [line for line in lines if line.kind not in (MovementKind.FEE, MovementKind.PAYOUT)], items, scope
    )
    work.run()
    days = [day for each in work.found for day in _days(each, scope)] + [line.day for line in work.lines]
    days = days or [line.day for line in lines]
    result = Reconciliation(
        scope.first_date or min(days), scope.last_date or max(days), only_there=work.lines
    )
    for each in sorted(work.found, key=lambda each: each.line.row):
        (result.matched if each.here_cents == each.there_cents else result.differing).append(each)
    is_expected = _expected([item for each in work.found for item in each.items], scope)
    failures = {item.failure for each in work.found for item in each.items}
    for item in work.free():
        is_due = item in failures or (result.first_date <= item.day and not item.is_optional)
        if is_due and item.day <= result.last_date:
            (result.only_here if is_expected(item) else result.others).append(item)
    return result


def _price_failed_attempts(lines: Sequence[StatementLine], items: Sequence[BookMovement]) -> None:
    """A payment that was declined and never posted has no amount in the books, so it takes the file's."""
    cents = {comparable(text): abs(line.cents) for line in reversed(lines) for text in line.ids}
    for item in items:
        if item.failure and not item.cents:
            item.cents = next((cents[key] for key in sorted(item.keys) if key in cents), 0)
            item.failure.cents = -item.cents


def _days(found: MatchedLine, scope: Scope) -> list[date]:
    """A deposit is dated after its payments, so the period goes by the books' days."""
    day = found.line.day
    return [
        day if item.is_optional or abs(item.day - day).days > scope.days else item.day for item in found.items
    ]


def _expected(matched: Sequence[BookMovement], scope: Scope) -> Callable[[BookMovement], bool]:
    if scope.sources or scope.methods or not matched:
        return scope.allows
    sources, channels = {item.source for item in matched}, {channel(item) for item in matched}

    def is_expected(item: BookMovement) -> bool:
        by_channel = item.method is None or channels == {None} or channel(item) in channels
        if item.source is None or sources == {None}:
            return by_channel
        return item.source in sources and (by_channel or item.source not in _UNNAMED)

    return is_expected


class _Matching:
    def __init__(self, lines: list[StatementLine], items: Sequence[BookMovement], scope: Scope) -> None:
        self.lines, self._scope = sorted(lines, key=lambda line: line.day), scope
        self._items = dict.fromkeys(sorted(items, key=lambda item: (item.at, item.account_id, item.id)))
        self.found: list[MatchedLine] = []
        self._near = timedelta(scope.days)
        self._ids = Ids(lines, items)
        accounts = {line.account_id for line in lines}
        # One account on every row, which the books do not have, is the utility's own at the bank.
        is_banks = len(lines) > 1 and len(accounts) == 1 and not accounts & {i.account_id for i in items}
        self._reads_accounts = not is_banks

    def free(self) -> list[BookMovement]:
        return list(self._items)

    def run(self) -> None:
        if any(map(self._account, self.lines)):
            self._pair(
                "id",
                lambda item: [(key, item.cents, comparable(item.account_id)) for key in item.keys],
                lambda line: [(*key, self._account(line)) for key in self._ids_and_cents(line)],
                self._may_share_id,
            )
        self._pair(
            "id", lambda i: [(key, i.cents) for key in i.keys], self._ids_and_cents, self._may_share_id
        )
        self._pair(
            "check number",
            lambda item: [(item.check_number, item.cents)],
            lambda line: [(number, line.cents) for number in self._check_numbers(line)],
            self._is_near,
        )
        self._pair_settlements()
        self._pair("id", lambda item: item.keys, lambda line: map(comparable, line.ids), self._may_share_id)
        self._join_uncaptured()
        self._pair(
            "account and amount",
            lambda item: [(comparable(item.account_id), item.cents)],
            lambda line: [(self._account(line), line.cents)],
            self._is_alike,
        )
        self._pair_by_amount()
        self._pair(
            "check number",
            lambda item: [(item.check_number, comparable(item.account_id))],
            lambda line: [(number, self._account(line)) for number in self._check_numbers(line)],
            self._is_near,
        )
        self._pair(
            "account and day",
            lambda item: [(comparable(item.account_id), item.day)],
            lambda line: [(self._account(line), line.day)],
            self._is_alike,
        )
        self._pair_batches()

    def _pair(
        self,
        by: str,
        keys_of_item: Callable[[BookMovement], Iterable[Hashable]],
        keys_of_line: Callable[[StatementLine], Iterable[Hashable]],
        fits: Callable[[StatementLine, BookMovement], bool],
    ) -> None:
        index: dict[Hashable, deque[BookMovement]] = defaultdict(deque)
        for item in self._items if self.lines else ():
            for key in keys_of_item(item):
                index[key].append(item)

        def best(line: StatementLine) -> list[BookMovement]:
            for key in keys_of_line(line):
                if not (queue := index.get(key)):
                    continue
                while queue and queue[0] not in self._items:
                    queue.popleft()
                free = [item for item in islice(queue, _CROWD) if item in self._items]
                for item in self._nearest_first(line, free) if len(free) > 1 else free:
                    if _is_kind(line, item) and fits(line, item):
                        return [item]
            return []

        self._take_each(by, best)

    def _pair_by_amount(self) -> None:
        """For lines with no account. Thousands may share an amount, so each sort waits in a queue."""
        queues: dict[tuple[int, date], dict[Hashable, deque[BookMovement]]] = defaultdict(
            lambda: defaultdict(deque)
        )
        for item in filter(self._scope.allows, self._items):
            sort = item.kind, item.is_unnamed, item.is_optional, bool(item.check_number), sorts_of(item)
            queues[item.cents, item.day][sort].append(item)
        days, has_unnamed = range(self._scope.days + 1), any(item.is_unnamed for item in self._items)
        offsets = [timedelta(-n) for n in days] + [timedelta(n) for n in days[1:2]]

        def first(line: StatementLine) -> list[BookMovement]:
            if line.ids and not line.is_from_bank and not has_unnamed:
                return []  # Its id would have found any movement that has one.
            for offset in offsets if not self._account(line) else ():
                sorts = queues.get((line.cents, line.day + offset), {})
                for sort, queue in sorts.items():
                    if _is_kind(line, queue[0]) and self._is_alike(line, queue[0]):
                        if len(queue) == 1:
                            del sorts[sort]
                        return [queue.popleft()]
            return []

        self._take_each("amount", first)

    def _pair_settlements(self) -> None:
        """A bank posts an ACH file, or each batch of one, as a single line."""
        by_sum = settlements(filter(self._scope.allows, self._items))
        offsets = [timedelta(n) for n in sorted(range(-self._scope.days, self._scope.days + 1), key=abs)]

        def is_free(items: list[BookMovement]) -> bool:
            return all(item in self._items for item in items)

        def settlement(line: StatementLine) -> list[BookMovement]:
            for offset in offsets if by_sum and self._may_be_batch(line, []) else ():
                queue = by_sum.get((line.cents, line.day + offset), deque())
                while queue and not is_free(queue[0]):
                    queue.popleft()
                for items in islice(queue, _CROWD):
                    if is_free(items) and self._may_be_batch(line, items):
                        return items
            return []

        self._take_each("settlement", settlement)

    def _pair_batches(self) -> None:
        """One deposit may be all that came by one sender or method on a day, or on several days running."""
        by_day: dict[date, list[BookMovement]] = defaultdict(list)
        for item in filter(self._scope.allows, self._items):
            by_day[item.day] += [item] * (not item.is_optional)

        # By the deposit's day. Many lines may be tried before one matches and changes what is free.
        known: dict[date, dict[int, list[list[BookMovement]]]] = {}

        def batch(line: StatementLine) -> list[BookMovement]:
            if not self._may_be_batch(line, []):
                return []
            if line.day not in known:
                days = [by_day[line.day - timedelta(n)] for n in range(self._scope.days + 1)]
                known[line.day] = deposits([[item for item in day if item in self._items] for day in days])
            found = [item for day in reversed(known[line.day].get(line.cents, ())) for item in day]
            if not (found and self._may_be_batch(line, found)):
                return []
            known.clear()
            return found

        self._take_each("batch", batch)

    def _may_be_batch(self, line: StatementLine, items: list[BookMovement]) -> bool:
        return not (self._account(line) or line.check_number or self._ids.forbid_batch(line, items))

    def _join_uncaptured(self) -> None:
        """A card's charge is reported whole, and then less what was not captured. The books have the rest."""
        short: dict[int, list[MatchedLine]] = defaultdict(list)
        for each in self.found:
            if each.line.kind is MovementKind.PAYMENT:
                short[each.here_cents - each.there_cents].append(each)
        charges = {key: each for each in self.found for key in map(comparable, each.line.ids)}
        left = []
        for line in self.lines:
            fitting = short.get(line.cents, []) if line.is_uncaptured else []
            named = [charges[key] for key in map(comparable, line.ids) if key in charges]
            for each in named or fitting:
                if each in fitting and timedelta() <= line.day - each.line.day <= _LONGEST_AUTHORIZATION:
                    each.uncaptured = line
                    fitting.remove(each)
                    break
            else:
                left.append(line)
        self.lines = left

    def _take_each(self, by: str, find: Callable[[StatementLine], list[BookMovement]]) -> None:
        left = []
        for line in self.lines:
            if items := find(line):
                self.found.append(MatchedLine(line, items, by))
                for item in items:
                    del self._items[item]
            else:
                left.append(line)
        self.lines = left

    def _account(self, line: StatementLine) -> str | None:
        return comparable(line.account_id) if line.account_id and self._reads_accounts else None

    def _nearest_first(self, line: StatementLine, items: list[BookMovement]) -> list[BookMovement]:
        account, day = self._account(line), line.day
        return sorted(items, key=lambda item: (account != comparable(item.account_id), abs(day - item.day)))

    def _ids_and_cents(self, line: StatementLine) -> list[tuple[str, int]]:
        return [(comparable(text), line.cents) for text in (*line.ids, *line.words, *line.unlabelled_ids)]

    def _check_numbers(self, line: StatementLine) -> list[str]:
        """A deposit list may give a check's number as its reference."""
        return [line.check_number] if line.check_number else [comparable(text) for text in line.ids]

    def _is_own(self, line: StatementLine, item: BookMovement) -> bool:
        return self._account(line) in (None, comparable(item.account_id))

    def _may_share_id(self, line: StatementLine, item: BookMovement) -> bool:
        """Short ids are used again, by other accounts and in other months."""
        is_long = any(len(text) >= 12 and comparable(text) in item.keys for text in line.ids)
        is_near = abs(line.day - item.day) <= self._near
        is_own = self._account(line) == comparable(item.account_id)
        if line.cents == item.cents:
            return is_long or is_near or is_own
        return is_long or (is_near and self._is_own(line, item))

    def _is_near(self, line: StatementLine, item: BookMovement) -> bool:
        return (
            abs(line.day - item.day) <= self._near and self._is_own(line, item) and self._scope.allows(item)
        )

    def _is_alike(self, line: StatementLine, item: BookMovement) -> bool:
        if not self._is_near(line, item):
            return False
        disagree = self._ids.disagree if self._account(line) else self._ids.forbid_amount_alone
        return not disagree(line, item)


def _is_kind(line: StatementLine, item: BookMovement) -> bool:
    return line.kind in (None, item.kind) and line.cents * item.cents > 0
