"""Compares a door's costs on the three sets of books, and prints them."""

from collections.abc import Mapping

from ops.bench.doors.door import Cost, Door

# The small books, then ten times the accounts, then ten times the age.
SHAPES = {"small": (1, 1), "wide": (10, 1), "old": (1, 10)}
# A door is marked if it grows by half again as much as its job, and by more than the noise.
_LEEWAY = 1.5
_NOISE_OF_A_COMMAND_MS, _NOISE_OF_A_REQUEST_MS = 60, 3
HEADING = (
    f"{'':44} {'start':>5}  {'duebook + PostgreSQL, ms':^38}  {'time':^11}  {'rows read':^18}  peak\n"
    f"{'':44} {'ms':>5}  {'small':^12} {'wide':^12} {'old':^12}  {'wide':>5} {'old':>5}"
    f"  {'small':>6} {'wide':>5} {'old':>5}  {'MB':>4}"
)


def faster_than_its_job(door: Door, costs: Mapping[str, Cost]) -> list[str]:
    """For example "rows with age"."""
    small, found = costs["small"], []
    noise_ms = _NOISE_OF_A_REQUEST_MS if small.rows is None else _NOISE_OF_A_COMMAND_MS
    for shape, cause, allowed in zip(("wide", "old"), ("accounts", "age"), door.job.value, strict=True):
        if large := costs.get(shape):
            for measure, before, after, noise in (
                ("time", small.milliseconds, large.milliseconds, noise_ms),
                ("rows", small.rows or 0, large.rows or 0, 300),
                ("memory", small.peak_megabytes, large.peak_megabytes, 0),
            ):
                if after > _LEEWAY * allowed * before + noise:
                    found.append(f"{measure} with {cause}")
    return found


def line(door: Door, costs: Mapping[str, Cost]) -> str:
    small, large = costs["small"], [costs.get("wide"), costs.get("old")]
    times = " ".join(f"{c.duebook_ms:6.0f}+{c.postgres_ms:<5.0f}" if c else " " * 12 for c in (small, *large))
    growth = " ".join(_ratio(c and c.milliseconds, small.milliseconds) for c in large)
    rows = " ".join(_ratio(c and c.rows, small.rows) for c in large)
    peak, marks = max(c.peak_megabytes for c in costs.values()), faster_than_its_job(door, costs)
    return (
        f"{door.name:44} {round(small.start_ms) or '':>5}  {times}  {growth}  {small.rows or '':>6} {rows}"
        f"  {round(peak) or '':>4}{'  GROWS: ' * bool(marks)}{', '.join(marks)}"
    )


def by_the_row(costs: Mapping[str, Cost], small_rows: int) -> str:
    """What each row adds, from the small books' file to the wide books'."""
    small, wide, rows = costs["small"], costs["wide"], small_rows * (SHAPES["wide"][0] - 1)
    own, postgres = wide.duebook_ms - small.duebook_ms, wide.postgres_ms - small.postgres_ms
    memory = 1e6 * (wide.peak_megabytes - small.peak_megabytes) / rows
    return (
        f"{'  for each row':44} {1000 * own / rows:.0f} + {1000 * postgres / rows:.0f} µs, {memory:.0f} bytes"
    )


def _ratio(after: float | None, before: float | None) -> str:
    return f"{after / before:4.1f}x" if after and before else " " * 5
