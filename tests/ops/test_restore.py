"""The runbook's backup and restore."""

import signal
import subprocess

from tests.events import autopay, bill, opened, payment, returned


def test_a_restored_backup_catches_up_from_kafka_and_repeats_its_outputs_under_the_same_ids(site, tmp_path):
    def postgres(program, *arguments):
        subprocess.run([site.postgres.binaries / program, *arguments], check=True)

    worker = site.start_worker()
    site.send(opened(), autopay("01-02"), bill("B1", "01-05", "01-26", "100.00"))
    site.settle("2026-01-06")
    url, dump = site.settings.database_url.get_secret_value(), tmp_path / "duebook.dump"
    postgres("pg_dump", "--format=custom", f"--file={dump}", url)
    site.send(payment("P1", "01-10", "30.00"), returned("P1", "01-12"), opened(account="A2"))
    site.settle("2026-01-31")
    worker.stop(signal.SIGTERM)
    views, ids = site.views(), {output["id"] for output in site.outputs()}
    assert "debit.requested" in {output["type"] for output in site.outputs()}

    restored = site.name + "_restored"
    site.sql(f"CREATE DATABASE {restored}")
    postgres("pg_restore", "--no-owner", "--exit-on-error", f"--dbname={site.postgres.url(restored)}", dump)
    after = {"database_url": site.postgres.url(restored), "group": restored}
    assert site.json("verify", **after)["events"] == 3
    site.start_worker(**after)
    site.command("open-day", "2026-01-31", **after)
    assert site.json("verify", **after)["events"] == 6
    assert site.json("account", "A1", **after) == views["A1"]
    assert site.views() == views
    assert {output["id"] for output in site.outputs()} == ids
