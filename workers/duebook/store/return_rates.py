"""ACH debits and their returns over 60 days, beside NACHA's limits."""

from datetime import date, timedelta
from typing import NamedTuple

from duebook.contract.output import OutputRetracted
from duebook.store.database import Pool

WINDOW = timedelta(days=60)
LIMITS = {"unauthorized": 0.005, "administrative": 0.03, "overall": 0.15}

# The index outputs_tallied holds every column named here, so the outputs themselves are not read.
_TALLIES = (
    "SELECT tally, count(*) - 2 * count(*) FILTER (WHERE type = $2) FROM outputs"
    " WHERE tally IS NOT NULL AND date > $1 GROUP BY tally"
)


class ReturnRates(NamedTuple):
    debits: int
    # By the names in LIMITS. `overall` includes the other two.
    returns: dict[str, int]

    def ratio(self, category: str) -> float | None:
        return self.returns[category] / self.debits if self.debits else None


async def read_return_rates(pool: Pool, last_date: date) -> ReturnRates:
    """Debits and returns are each counted on their own day. A retraction cancels what it retracts."""
    tallies = {r[0]: r[1] for r in await pool.fetch(_TALLIES, last_date - WINDOW, OutputRetracted.TYPE)}
    debits = tallies.pop("debit", 0)
    returns = {category: tallies.get(category, 0) for category in LIMITS}
    return ReturnRates(debits, returns | {"overall": sum(tallies.values())})
