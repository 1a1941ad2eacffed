"""A seeded workload in rounds, and what `replay` makes of it. Each round ends by opening a day."""

import json
from dataclasses import dataclass, field
from datetime import date, timedelta

from duebook.contract.event import EVENT_TYPES
from tests.events import Run, day
from tests.workload import START, life

_ROUND_DAYS = 12


@dataclass
class Round:
    last_date: date
    events: list[dict] = field(default_factory=list)
    # Values that are no events, and must each become one dead letter.
    junk: list[bytes] = field(default_factory=list)

    def records(self):
        """Topic, key and value."""
        sound = [(EVENT_TYPES[e["type"]].TOPIC, e["account_id"], json.dumps(e)) for e in self.events]
        return sound + [("payments", None, value) for value in self.junk]


def plan(rng, rounds, events_per_round):
    """Pairs of accounts with every kind of event. One event in ten comes a round late, one in 30 twice."""
    planned = [Round(START + timedelta(_ROUND_DAYS * (n + 1))) for n in range(rounds)]
    length = 10 * rounds
    for pair in range(events_per_round // 10):
        for event in life(rng, [f"A{pair}", f"B{pair}"], length, _ROUND_DAYS * rounds, prefix=f"p{pair}-"):
            if event["account_id"] == "*" and pair > 1:
                continue  # So many holds on the whole state would leave no referrals to check.
            due = (date.fromisoformat(event["occurred_at"][:10]) - START).days // _ROUND_DAYS
            number = min(rounds - 1, max(0, due) + (rng.random() < 0.1))
            planned[number].events.append(event)
            if rng.random() < 1 / 30:
                planned[rng.randrange(number, rounds)].events.append(event)
    for number, each in enumerate(planned):
        rng.shuffle(each.events)
        each.junk += (b"junk %d" % number, b'{"type": "payment.received", "id": "%d"}' % number)
    return planned


def replayed(rounds):
    return Run(*(line for each in rounds for line in (*each.events, day(str(each.last_date)))))
