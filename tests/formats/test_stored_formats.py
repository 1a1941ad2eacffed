"""Each released schema version, with data, opens whole in this release."""

import gzip
import json
import subprocess

import pytest

from duebook.store.migrate import migrations
from tests.events import returned
from tests.formats.make_dump import FOLDER, digests
from tests.scenario_files import narrowed


@pytest.mark.parametrize("version", migrations())
def test_a_released_database_opens_and_carries_on(deploy, version):
    site, stem = deploy(ready=False), FOLDER / f"{version:04d}"
    expected = json.loads(stem.with_suffix(".json").read_text())
    assert expected["migrations"].items() <= digests().items(), "a released migration must never change"
    psql = [site.postgres.binaries / "psql", "-Xq", "-v", "ON_ERROR_STOP=1", site.postgres.url(site.name)]
    subprocess.run(psql, input=gzip.decompress(stem.with_suffix(".sql.gz").read_bytes()), check=True)

    site.command("setup")
    for table, count in expected["rows"].items():
        assert table == "schema_migrations" or site.value(f"SELECT count(*) FROM {table}") == count
    assert site.json("verify")["ok"]
    assert site.json("dead-letters", "list")["total"] == expected["rows"]["dead_letters"]
    assert site.json("waiting")["total"] == expected["rows"]["waiting"]

    site.command("rebuild", "--all")
    assert narrowed(site.views(), expected["views"]) == expected["views"]
    assert [(o["account_id"], o["amount"]) for o in site.outputs()] == [("U1", "12.34")]
    site.start_worker()
    site.send(returned("P1", "04-02", account="U1", id="after-upgrade"))
    site.settle()
    assert site.views()["U1"]["balance"] == "15.00"
