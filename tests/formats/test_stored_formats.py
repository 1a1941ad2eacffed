"""Each released schema version, with data, opens whole in this release."""

import json

import pytest

from duebook.books.store.migrate import migrations
from duebook.contract import topics
from tests.events import returned
from tests.formats.make_dump import FOLDER, digests, restore
from tests.scenario_files import narrowed

# The fixtures' accounts are random and full of faults, so rules corrected since then reach most of them.
# CHANGELOG.md names each correction. For each account whose view changes: the fields that do, and where the
# balance is among them, the new one.
_KINDS = "open open_charges"
_OWED = f"{_KINDS} amount_due past_due"
_FROM_1 = {
    "A1": ("open_charges past_due", None),
    "A2": (_KINDS, None),
    "A3": (_KINDS, None),
    "A6": ("open_charges", None),
    # A bill or read that is due before its own day waits.
    "A5": (_OWED, "37725.61"),
    "B2": (_OWED, "76176.09"),
    # A payment id that came again is no longer dropped, and what is about that payment follows it.
    "A7": (f"{_OWED} restricted_until_date", "363.33"),
    "B4": (_OWED, "76235.62"),
    "B5": (f"{_OWED} autopay referred replacement_due restricted_until_date", "153615.30"),
}
_FROM_2 = {
    "A1": ("past_due", None),
    "A4": (_KINDS, None),
    "B7": (_KINDS, None),
    # A bill or read that is due before its own day waits.
    "A2": (f"{_OWED} autopay delinquent referred", "89094.16"),
    "B2": (f"{_OWED} referred", "524.83"),
    "B4": ("credit", "-38.12"),
    "B6": (_OWED, "402.83"),
    # A payment that was dropped is posted.
    "A3": (f"{_OWED} cards_allowed delinquent replacement_due restricted_until_date", "693.33"),
    # A read that waits gives way to a later one for its days.
    "A6": (_OWED, "39166.38"),
}
# In the others that are reached, only notices, the journal or the events that wait differ.
_ACCOUNTS = [f"{letter}{number}" for letter in "AB" for number in range(8)]
CORRECTED = {
    version: {name: changes.get(name, ("", None)) for name in _ACCOUNTS if name not in untouched}
    for version, untouched, changes in (
        (1, {"A4", "B1"}, _FROM_1),
        (2, {"A7"}, _FROM_2),
        (3, {"A7"}, _FROM_2),
    )
}


def as_corrected(views, corrected):
    for view in views.values():
        # The topic dates a view by its last step, and the command by the last day opened.
        view.pop("date", None)
        # Up to schema 3, an account that was restricted to cash was shown as allowed to pay by card.
        view["cards_allowed"] &= not view["restricted_until_date"]
    for name, (fields, balance) in corrected.items():
        views[name] = {field: value for field, value in views[name].items() if field not in fields.split()}
        views[name]["balance"] = balance or views[name]["balance"]
    return views


@pytest.mark.parametrize("version", migrations())
def test_a_released_database_opens_and_carries_on(deploy, version):
    site, stem = deploy(ready=False), FOLDER / f"{version:04d}"
    expected = json.loads(stem.with_suffix(".json").read_text())
    assert expected["migrations"].items() <= digests().items(), "a released migration must never change"
    restore(site, stem.with_suffix(".sql.gz"))

    # From schema 4 on, the books remember the topic prefix and the group that they were made with.
    site.command("setup", "--change-settings")
    for table, count in expected["rows"].items():
        # Setup has given this deployment's topics positions too.
        which = f" WHERE topic NOT LIKE '{site.name}%'" if table == "positions" else ""
        assert table == "schema_migrations" or site.value(f"SELECT count(*) FROM {table}{which}") == count
    corrected = CORRECTED.get(version, {})
    assert {found["account_id"] for found in site.json("verify", status=None)["differences"]} == set(
        corrected
    )
    assert site.json("dead-letters", "list")["total"] == expected["rows"]["dead_letters"]
    assert site.json("waiting")["total"] == expected["rows"]["waiting"]

    exported = site.json("export", "outputs")["rows"]
    assert len(exported) == expected["rows"]["outputs"]
    assert all(row["sequence"] == json.loads(row["body"])["sequence"] for row in exported)
    assert site.json("export", "journal")["count"] == expected["rows"]["journal"]

    assert site.json("rebuild", "--all", "--jobs", 2)["rebuilt"] == expected["rows"]["accounts"]
    assert site.json("verify")["ok"]
    views = as_corrected(expected["views"], corrected)
    assert views and narrowed({name: site.json("account", name) for name in views}, views) == views
    assert [(o["account_id"], o["amount"]) for o in site.outputs() if o["account_id"] not in corrected] == [
        ("U1", "12.34")
    ]
    assert site.records(topics.TRANSFERS) == []
    site.start_worker()
    site.send(returned("P1", "04-02", account="U1", id="after-upgrade"))
    site.settle()
    assert site.views()["U1"]["balance"] == "15.00"
