"""Scenarios through the broker, the worker and PostgreSQL. `make platform` takes every one through."""

import json
from datetime import date

from duebook.contract import topics
from duebook.contract.event import EVENT_TYPES
from tests.events import day
from tests.scenario_files import SCENARIOS, assert_as_expected, rules_of


def steps(scenario):
    """Events to send together, then the day to open. Each scenario's last step opens its `today`."""
    pending = []
    for line in [*scenario["events"], day(scenario["today"])]:
        if line["type"] == "day.opened":
            yield pending, line["date"]
            pending = []
        else:
            pending.append(line)


def wind_back(site, tariff, rates):
    """The clock is one for all accounts, so each scenario gets empty books under the same worker."""
    site.sql(
        "DO $$ BEGIN SET LOCAL session_replication_role = replica;"
        " TRUNCATE events, facts, accounts, checkpoints, journal, outputs, waiting, dead_letters;"
        " UPDATE rulebook SET opened_date = DEFAULT, edition = DEFAULT; END $$"
    )
    site.sql("UPDATE rulebook SET tariff = $1, rates = $2, edition = DEFAULT", tariff.text, rates.text)


def assert_hold(names, deploy, subtests):
    site = deploy(partitions=1)
    site.start_worker()
    seen = set()
    for name in names:
        scenario = SCENARIOS[name]
        with subtests.test(name):
            wind_back(site, **rules_of(scenario))
            assert site.value("SELECT opened_date FROM rulebook") == date(1970, 1, 1)
            for lines, last_day in steps(scenario):
                site.send_raw(
                    *(
                        (
                            getattr(EVENT_TYPES.get(line["type"].lower()), "TOPIC", topics.PAYMENTS),
                            "A1",
                            json.dumps(line),
                        )
                        for line in lines
                    )
                )
                site.settle(last_day)
            new = [r for r in site.records(*topics.OUTPUTS) if (r.topic, r.offset) not in seen]
            seen.update((record.topic, record.offset) for record in new)
            by_topic = {
                topic: [json.loads(r.value) for r in new if r.topic.endswith(topic)]
                for topic in topics.OUTPUTS
            }
            view = {view["account_id"]: view for view in by_topic.pop(topics.ACCOUNT_STATUS)}.get("A1")
            refused = by_topic.pop(topics.DEAD_LETTERS)
            outputs = sorted((o for found in by_topic.values() for o in found), key=lambda o: o["sequence"])
            assert_as_expected(
                scenario, view, outputs, site.value("SELECT count(*) FROM waiting"), len(refused)
            )
            assert site.verdict().differences == []


def test_every_fourth_scenario_holds_through_kafka_and_postgresql(deploy, subtests):
    assert_hold(list(SCENARIOS)[::4], deploy, subtests)
