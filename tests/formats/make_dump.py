"""Writes the fixture of the present schema version: `python -m tests.formats.make_dump`.

Run it once, when a release adds a migration. Earlier fixtures stay as they are.
"""

import gzip
import hashlib
import json
import random
import subprocess
import tempfile
from datetime import UTC, datetime, timedelta
from pathlib import Path

from duebook.books.store import database, receivables
from duebook.books.store.coverage import gaps
from duebook.books.store.dead_letters import StoredRecord
from duebook.books.store.migrate import migrations
from duebook.books.store.processors import processor_cursors, processor_orders
from duebook.books.store.staff import sign_outs
from duebook.books.transactions import Books
from duebook.cli.sandbox.broker import running_broker
from duebook.contract.parsing import encode_json, parse
from duebook.exchange.processors.memory import take_in
from duebook.exchange.processors.stripe.reading import envelope_of, of_event
from ops.local_postgres import running_postgres
from tests.deployment import Deployment, run
from tests.events import autopay, bill, opened, payment
from tests.exchange.ach import banks
from tests.exchange.intake.nacha.bank_files import Line, bank_file
from tests.exchange.processors.stripe.samples import charge, told
from tests.faults.planned import plan

FOLDER = Path(__file__).parent


def digests():
    return {str(number): hashlib.sha256(text.encode()).hexdigest() for number, text in migrations().items()}


def restore(site, dump):
    psql = [site.postgres.binaries / "psql", "-Xq", "-v", "ON_ERROR_STOP=1", site.postgres.url(site.name)]
    subprocess.run(psql, input=gzip.decompress(dump.read_bytes()), check=True, stdout=subprocess.DEVNULL)


def fill(site):
    """Every kind of event, an unsent message, and a row in each table that staff and processors use."""
    worker = site.start_worker()
    for each in plan(random.Random(1), 8, 80):
        site.send_raw(*each.records())
        site.settle(str(each.last_date))
    today, due = (str(each.last_date + timedelta(days)) for days in (0, 1))
    by_bank = autopay(today, "ach", "bank-H1", account="H1"), bill("B1", today, due, "80.00", account="H1")
    site.send(opened(account="H1"), *by_bank)
    site.settle(due)
    banks.save_vault(site, "H1")
    banks.write(site, "first.ach", status=None, **banks.SETTINGS | {"ach_orders_date": due})
    site.command("close-month", "2026-01", "--by", "accountant")
    worker.stop()
    site.command("import", "nacha", "-", input=bank_file(Line(4321)), status=None)
    site.command(
        "act",
        "issue-credit",
        "--account",
        next(iter(site.views())),
        "--amount",
        "5000.00",
        "--reason",
        "A fixture",
        "--as",
        "clerk",
        "--confirm",
    )
    views, outputs = site.views(), site.outputs()

    async def leave_unpublished():
        events = (opened(account="U1"), payment("P1", "04-01", "12.34", account="U1"))
        async with database.connect(site.settings) as pool:
            record = StoredRecord(
                "", 0, 0, None, None, [("traceparent", f"00-{1:032x}-{1:016x}-01".encode())]
            )
            await Books(pool, site.settings).apply([(parse(encode_json(event)), record) for event in events])
            await take_in(pool, "stripe", of_event(envelope_of(told("charge.succeeded", charge()))))
            debit = next(output for output in outputs if output["type"] == "debit.requested")
            await processor_orders.add(pool, "stripe", [(debit["id"], json.dumps(debit))])
            await gaps.add(pool, gaps.Gap("removed", "duebook.payments", 0, 7, 9))
            await gaps.accept(pool, [1], "operations", "A fixture")
            await processor_cursors.begin(pool, "stripe", datetime(2026, 1, 1, tzinfo=UTC))
            await sign_outs.add(pool, "a session", 3600)
            await receivables.save(pool, datetime(2026, 1, 1, tzinfo=UTC), "{}")

    run(leave_unpublished())
    return views


def main():
    stem = FOLDER / f"{max(migrations()):04d}"
    with (
        tempfile.TemporaryDirectory() as folder,
        running_broker(Path(folder)) as (_, address),
        running_postgres() as postgres,
        Deployment(
            postgres, {"DUEBOOK_KAFKA_BOOTSTRAP": address, "DUEBOOK_KAFKA_EMBEDDED": "1"}, Path(folder)
        ) as site,
    ):
        views = fill(site)
        tables = [name for (name,) in site.sql("SELECT tablename FROM pg_tables WHERE schemaname = 'public'")]
        rows = {table: site.value(f"SELECT count(*) FROM {table}") for table in sorted(tables)}
        assert all(rows.values()), rows
        command = [postgres.binaries / "pg_dump", "--no-owner", "--no-privileges", postgres.url(site.name)]
        stem.with_suffix(".sql.gz").write_bytes(gzip.compress(subprocess.check_output(command), mtime=0))
        expected = {"migrations": digests(), "rows": rows, "views": views}
        stem.with_suffix(".json").write_text(json.dumps(expected, indent=1, sort_keys=True) + "\n")


if __name__ == "__main__":
    main()
