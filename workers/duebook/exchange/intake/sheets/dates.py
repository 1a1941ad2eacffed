"""Dates as spreadsheets spell them."""

import re
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta, tzinfo
from functools import lru_cache

from dateutil import parser

from duebook.contract.service_area import ZONE
from duebook.exchange.intake.sheets.limits import VALUE_CHARACTERS
from duebook.exchange.intake.sheets.zones import OFFSET, to_zone

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH_NAME = re.compile("|".join(_MONTHS), re.IGNORECASE).search
_FLAGS = re.DOTALL | re.IGNORECASE
_NUMERIC = re.compile(r"([0-9]{1,2})([-/.]) ?([0-9]{1,2})\2 ?([0-9]{4}|[0-9]{2})(?![0-9])(.*)", _FLAGS).match
_PACKED = re.compile(
    r"(?!(?:19|20)[0-9]{6})([0-9]{2})()([0-9]{2})((?:19|20)?[0-9]{2})( .*|)", _FLAGS
).fullmatch
_NAMED = re.compile(
    rf"([0-9]{{1,2}})([-/ ]?)({'|'.join(_MONTHS)})\2([0-9]{{4}}|[0-9]{{2}})(?![0-9])(.*)", _FLAGS
).match
_YEAR_FIRST = re.compile(r"([0-9]{4})([-/.]?)([0-9]{1,2})\2([0-9]{1,2})(?![0-9])(.*)", _FLAGS).match
_EPOCH = re.compile(r"(1[0-9]{9})(?:[0-9]{3})?").fullmatch
# A time of day, and whatever follows it but a closing year.
_AFTER_TIME = re.compile(
    r"(.*?(?:[0-9]:[0-9]{2}(?::[0-9]{2})?(?:[.,][0-9]+)?(?: ?[AP]\.?M\b\.?)?|[0-9] ?[AP]M\b|[T ][0-9]{6}\b))"
    r"(.*?)(,? [0-9]{4})?",
    _FLAGS,
).fullmatch
_OFFSET_AND_NAME = re.compile(rf"(?P<offset>{OFFSET}|Z\b)(?![0-9]) *(?P<name>.*)", _FLAGS).fullmatch
_DOTTED_TIME = re.compile(r"^[- ]([0-9]{1,2})\.([0-9]{2})\.([0-9]{2})")
_DAY_AND_TIME = re.compile(r"[0-9]+[-/][0-9]+[-/][0-9]+[T ]").match
# A day in figures and a time, as programs write them, with any zone that needs no judgement.
_DAY_AND_CLOCK = re.compile(
    r"([0-9]{4}-[0-9]{2}-[0-9]{2}(?=[T ])|[0-9]{1,2}/[0-9]{1,2}/(?:[0-9]{4}|[0-9]{2})(?= ))."
    r"([0-9]{1,2}):([0-5][0-9])(?::([0-5][0-9])(?:\.([0-9]{1,6}))?)?"
    r"(?: ?([AP])M)?(Z| UTC|[-+](?:0[0-9]|1[0-4]):[0-5][0-9])?"
).fullmatch
_MIDNIGHT = re.compile(r"(?<![0-9:+-])(0?0:00(:00)?(\.0+)?|12:00(:00)? ?AM)$", re.IGNORECASE).search
_DAY_AROUND_1900 = re.compile(r"^\S*\b(1899|1900)[-/ ](\S* )?(?=[0-9]+:)")
_CLOCK_AND_REST = re.compile(r"[T ]+[0-9]{1,2}:.*")
_ORDER_NAMES = {"mdy": "month", "dmy": "day", "ymd": "year"}


class DateOrder:
    """Works out from all of a file's dates whether the month, the day or the year comes first."""

    def __init__(self, today: date) -> None:
        self._latest = today + timedelta(days=2)
        # The first row that can be read only month first, and only day first.
        self._shown: dict[str, int] = {}
        self._maybe_year_first: tuple[int, str] | None = None
        self._never_year_first = False
        self._last_start = ""

    def see(self, number: int, text: str) -> None:
        # No day in figures is longer than this, so rows that start alike show the same.
        is_like_the_last, self._last_start = text[:13] == self._last_start, text[:13]
        if is_like_the_last or not (parts := _parts(text)):
            return
        first, second, last, _, named = parts
        if not named and (first > 12) != (second > 12):
            self._shown.setdefault("dmy" if first > 12 else "mdy", number)
        year_first = _day(2000 + first, second, last)
        # Read either way, 15-01-26 is a day. But 2015 is too far behind 2026 to be a rival to it.
        if not year_first or year_first > self._latest or first < last + (2 if named else -2):
            self._never_year_first = True
        elif first != last:
            self._maybe_year_first = self._maybe_year_first or (number, text[:40])

    def decide(self) -> str | None:
        """None if no date shows the order. Raises ValueError if they show two."""
        if self._maybe_year_first and not self._never_year_first:
            number, text = self._maybe_year_first
            raise ValueError(
                f"row {number}: {text!r} could have the year first or last: "
                "give --date-order ymd, --date-order dmy or --date-order mdy"
            )
        if len(self._shown) > 1:
            raise ValueError(
                f"row {self._shown['mdy']} has the month first and row {self._shown['dmy']} the day first: "
                "write all dates one way, and give --date-order"
            )
        return next(iter(self._shown), None)


def has_time(text: str) -> bool:
    """Whether a date's cell gives a time other than midnight, which is how spreadsheets spell a bare day."""
    return ":" in text and not _MIDNIGHT(text)


@lru_cache(maxsize=1)
def with_time(day: str, time: str) -> str:
    """Joins a date's cell and a time's, which may have lost a leading zero or repeat the date."""
    # Databases that have no type for a time of day put it on a day around 1900.
    time = _DAY_AROUND_1900.sub("", time)
    if _DAY_AND_TIME(time):
        return time
    if time.isdigit() and len(time) in (3, 4, 5, 6):
        time = ":".join(re.findall("..", time.zfill(len(time) + len(time) % 2)))
    return f"{_CLOCK_AND_REST.sub('', day) if ':' in day else day} {time}"


def to_instant(text: str, order: str | None, zone: tzinfo = ZONE) -> datetime:
    """In the utility's time. `zone` is for a time that states none. A bare day is its start, in no other."""
    return _to_instant(text, order, zone, ZONE.zone)


@lru_cache(maxsize=4096)
def _to_instant(text: str, order: str | None, zone: tzinfo, local: tzinfo) -> datetime:
    """Each row of a file may have its own time, but few have their own day, so that is read apart."""
    if found := _DAY_AND_CLOCK(text):
        written_day, hours, minutes, seconds, fraction, half, stated = found.groups()
        hour = int(hours)
        try:
            day = _to_instant(written_day, order, local, local)
        except ValueError:
            hour = -1
        if 1 <= hour <= 12 if half else 0 <= hour <= 23:
            hour = hour % 12 + 12 * (half == "P") if half else hour
            clock = hour, int(minutes), int(seconds or 0), int(fraction.ljust(6, "0")) if fraction else 0
            its_zone = to_zone(stated) if stated else zone
            return datetime(day.year, day.month, day.day, *clock, its_zone).astimezone(local)
    return _however_written(text, order, zone, local)


def _however_written(text: str, order: str | None, zone: tzinfo, local: tzinfo) -> datetime:
    if found := _EPOCH(text):
        return datetime.fromtimestamp(int(found[1]), UTC).astimezone(local)
    if len(text) > VALUE_CHARACTERS:
        raise ValueError("is too long to be a date")
    in_order = f" with the {_ORDER_NAMES[order]} first" if order and _parts(text) else ""
    text, is_numeric = _year_first(text, order)
    if is_numeric and text[10:] and not text[10:].strip().isdigit() and to_zone(text[10:]):
        text = text[:10] if text[10] not in "-+" else text
    stated = ""
    if found := _AFTER_TIME(text):
        text, stated = found[1] + (found[3] or ""), found[2].strip(" ,")
    wall = None
    with suppress(ValueError, ArithmeticError):
        if is_numeric or text.isdigit() or _MONTH_NAME(text):
            wall = _wall_clock(text, is_numeric=is_numeric)
    if wall is None or not 1900 < wall.year < 9000:
        raise ValueError(f"is not a date{in_order}: write one such as 2026-01-05")
    if stated:
        zone = _stated_zone(stated, wall)
    elif wall.tzinfo:
        zone = wall.tzinfo
    elif not found and (wall.hour, wall.minute) == (0, 0):
        zone = local
    return wall.replace(tzinfo=zone).astimezone(local)


def _parts(text: str) -> tuple[int, int, int, str, bool] | None:
    """Of a date whose order may be in doubt: its three numbers, the rest, and whether the month is a name."""
    if found := _NUMERIC(text) or _PACKED(text):
        return int(found[1]), int(found[3]), int(found[4]), found[5], False
    if found := _NAMED(text):
        return int(found[1]), _MONTHS.index(found[3].casefold()) + 1, int(found[4]), found[5], True
    return None


def _year_first(text: str, order: str | None) -> tuple[str, bool]:
    """The text with its day as YYYY-MM-DD where that can be told, and whether it could."""
    if parts := _parts(text):
        first, second, year, rest, named = parts
        if order == "ymd" and year < 100:
            year, month, day = first, second, year
        elif named or order == "dmy":
            month, day = second, first
        elif order != "mdy" and first != second and max(first, second) <= 12:
            raise ValueError("could be month first or day first: give --date-order mdy or --date-order dmy")
        else:
            month, day = first, second
        text = f"{year + 2000 * (year < 100):04d}-{month:02d}-{day:02d}"
    elif text.replace(".", "", 1).isdigit() and not (text.isdigit() and len(text) in (8, 12, 14)):
        raise ValueError("is a number: format the column as dates, and save the file again")
    elif found := _YEAR_FIRST(text):
        text, rest = f"{found[1]}-{found[3]:0>2}-{found[4]:0>2}", found[5]
    else:
        return text, False
    # Mainframes and SAS join the time on with a dash or a colon.
    return text + _DOTTED_TIME.sub(r" \1:\2:\3", re.sub("^:", " ", rest)), True


def _wall_clock(text: str, *, is_numeric: bool) -> datetime:
    if is_numeric:
        # Checked apart, since dateutil would swap a month above 12 with the day.
        date.fromisoformat(text[:10])
        if text[10:11] in ("+", "-"):
            raise ValueError("a time or an offset")
        with suppress(ValueError):
            return datetime.fromisoformat(text)
    text = re.sub(r"([AP])\.M\.?", r"\1M", text.upper())
    # dateutil fills in what is missing, so two different fillings must give the same.
    one, other = (
        parser.parse(text, default=datetime(year, month, month), tzinfos=_no_zone)  # noqa: DTZ001
        for year, month in ((2000, 1), (2004, 3))
    )
    if one != other:
        raise ValueError("incomplete")
    return one


def _no_zone(name: str | None, offset: int | None) -> None:
    """dateutil reads GMT-0700 as seven hours ahead, so no zone is left to it."""
    if name or offset is not None:
        raise ValueError("a zone out of place")


def _stated_zone(text: str, wall: datetime) -> tzinfo:
    if found := _OFFSET_AND_NAME(text):
        zone, named = to_zone(found["offset"]), to_zone(found["name"].strip("()[]"))
        if found["name"] and not re.fullmatch(r"[(\[]?[A-Za-z][\w /&+-]*[)\]]?", found["name"]):
            zone = None
        offsets = {named.utcoffset(wall.replace(fold=fold)) for fold in (0, 1)} if named else None
        if zone and offsets and zone.utcoffset(wall) not in offsets:
            raise ValueError("has an offset and a zone's name that disagree: correct one")
    else:
        zone = to_zone(text) or to_zone(text.strip("()[]"))
    if zone is None:
        raise ValueError(f"ends in {text!r}, which is no known time zone: write an offset such as -08:00")
    return zone


def _day(year: int, month: int, day: int) -> date | None:
    try:
        return date(year, month, day)
    except ValueError:
        return None
