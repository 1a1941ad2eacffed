"""Every metric that a worker exports. No label ever holds an account id."""

from prometheus_client import Counter, Histogram

# Counted per batch, by the worker that applied it.
EVENTS = Counter(
    "duebook_events", "Records read, by type and result: applied, duplicate or refused", ["type", "result"]
)
BATCH_SECONDS = Histogram(
    "duebook_batch_seconds",
    "Time from taking a batch to its commit",
    buckets=(0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 15, 60),
)
REBUILDS = Counter("duebook_rebuilds", "Accounts folded again from their stored history")
DEAD_LETTERS = Counter("duebook_dead_letters", "Records sent to the dead-letter topic")
QUARANTINES = Counter("duebook_quarantines", "Accounts put in quarantine")
PUBLISHED = Counter("duebook_published", "Messages published from the outbox")
FAILURES = Counter("duebook_failures", "Attempts that failed and will be repeated", ["task"])
