import json

from tests.deployment import duebook
from tests.events import bill, day, opened, payment, returned


def lines(*events):
    return "".join((event if isinstance(event, str) else json.dumps(event)) + "\n" for event in events)


def test_replay_takes_lines_as_arrivals_and_opens_days_between_them():
    events = lines(
        opened(), bill("B1", "01-05", "01-26", "100.00"), day("01-28"), payment("P1", "01-20", "100.00")
    )
    result = json.loads(duebook("replay", "-", "--today", "2026-02-01", "--json", input=events).stdout)
    assert [o["type"] for o in result["outputs"]] == [
        "delinquency.opened",
        "output.retracted",
        "payment.applied",
    ]
    assert (result["accounts"]["A1"]["balance"], result["rejected"], result["waiting"]) == ("0.00", [], [])


def test_replay_prints_its_result_and_exits_1_when_a_line_is_rejected():
    events = lines(opened(), "", "oops", day("13-01"), returned("P9", "01-12"))
    result = json.loads(duebook("replay", "-", "--json", input=events, status=1).stdout)
    assert [(r["line"], r["reason"].partition(":")[0]) for r in result["rejected"]] == [
        (3, "value"),
        (4, "date"),
    ]
    assert [w["reason"] for w in result["waiting"]] == ["payment P9 is not known"]


def test_a_publishers_text_stays_text_in_the_terminal():
    events = lines(opened(), payment("[bold]\x1b[2J\u202eP1", "01-10", "5.00"))
    shown = duebook("replay", "-", input=events).stdout
    assert r"[bold]\x1b[2J\u202eP1" in shown
    assert "balance -$5.00" in shown


def test_a_missing_file_or_a_bad_date_gets_one_line(tmp_path):
    assert duebook("replay", tmp_path / "none", status=1).stderr.endswith("none: No such file or directory\n")
    assert "YYYY-MM-DD" in duebook("replay", "-", "--today", "1/2/26", input="", status=1).stderr


def test_tariff_shows_sources_and_marks_what_is_assumed():
    values = {(v["state"], v["name"]): v for v in json.loads(duebook("tariff", "--json").stdout)["values"]}
    assert all(value["source"] for value in values.values())
    assert (values["WA", "referral_days"]["assumed"], values["WA", "paperless_notice_days"]["assumed"]) == (
        True,
        False,
    )
    marked = {
        tuple(row.split()[:2]) for row in duebook("tariff").stdout.splitlines()[:-1] if " ASSUMED " in row
    }
    assert marked == {key for key, value in values.items() if value["assumed"]}
