"""The latest count of receivables by age. It is kept so that every worker can show it, from its start."""

from datetime import datetime

from duebook.books.store.database import Pool


async def read(pool: Pool) -> str | None:
    figures: str | None = await pool.fetchval("SELECT figures FROM receivables")
    return figures


async def save(pool: Pool, counted_at: datetime, figures: str) -> None:
    """Of two workers' counts, the one that began later is kept."""
    await pool.execute(
        "INSERT INTO receivables (counted_at, figures) VALUES ($1, $2) ON CONFLICT (only_row)"
        " DO UPDATE SET (counted_at, figures) = ($1, $2) WHERE receivables.counted_at < $1",
        counted_at,
        figures,
    )
