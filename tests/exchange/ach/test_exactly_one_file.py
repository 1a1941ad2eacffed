"""Each order is in exactly one file, whatever happens to the command or to the database."""

import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from duebook.base.errors import DuebookError
from duebook.books.store import database
from duebook.contract import topics
from duebook.exchange.ach import file_log
from duebook.exchange.ach.file_log import FileLog, FileState
from duebook.kafka.offsets import offsets
from duebook.kafka.sender import Sender
from tests.deployment import run, wait_until
from tests.exchange.ach.banks import bank_account_of, debited, order_debits, statuses, write, write_command

ONCE_EACH = [bank_account_of("A1"), bank_account_of("A2")]
# Runs the command, and kills it as it is about to call a function for the nth time.
KILLED = """
import os, pkgutil, sys
from duebook.cli.main import main
owner, name = pkgutil.resolve_name(sys.argv.pop(1)), sys.argv.pop(1)
calls = iter(range(1, int(sys.argv.pop(1))))
real = getattr(owner, name)
setattr(owner, name, lambda *a, **k: real(*a, **k) if next(calls, None) else os.kill(os.getpid(), 9))
main()
"""
LOG = "duebook.exchange.ach.file_log:FileLog"


def kill_at(site, name, *point):
    command = [sys.executable, "-c", KILLED, *map(str, (*point, *write_command(site, name)))]
    done = subprocess.run(command, env=os.environ | site.env, capture_output=True, text=True)
    assert done.returncode == -signal.SIGKILL, done.stdout + done.stderr


def states(site):
    return [file["state"] for file in reversed(site.json("ach", "files")["files"])]


@pytest.mark.slow
def test_killed_at_each_point_and_run_again_it_writes_each_order_once(site):
    order_debits(site, "A1", "A2")
    kill_at(site, "before-the-log.ach", LOG, "record", 1)
    kill_at(site, "on-kafka-alone.ach", LOG, "_copy", 1)
    kill_at(site, "in-the-draft.ach", "pathlib:Path", "rename", 1)
    # The first of its three records withdraws the file before it.
    kill_at(site, "whole.ach", LOG, "record", 3)
    said = site.command(*write_command(site, "last.ach"))
    assert f"It is {site.folder / 'whole.ach'}: send it" in said.stderr
    assert (debited(site), states(site)) == (ONCE_EACH, ["withdrawn", "withdrawn", "written"])


@pytest.mark.slow
def test_an_interrupted_file_that_may_have_been_sent_keeps_its_orders(site):
    order_debits(site, "A1", "A2")
    kill_at(site, "first.ach", LOG, "record", 2)
    (site.folder / "first.ach").rename(site.folder / "sent.ach")
    assert "--again 1" in site.command(*write_command(site, "second.ach")).stderr
    assert (debited(site), states(site)) == (ONCE_EACH, ["begun"])


@pytest.mark.slow
def test_commands_that_run_at_once_write_one_file(site):
    order_debits(site, "A1", "A2")
    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(lambda name: write(site, name), ("a.ach", "a.ach", "b.ach")))
    assert (debited(site), sum(bool(result["file"]) for result in results)) == (ONCE_EACH, 1)


def test_a_command_that_decided_on_what_has_since_changed_is_refused(site, monkeypatch):
    """As when the lock is lost in a failover."""
    # Each change then takes several records, as that of a large file does.
    monkeypatch.setattr(file_log, "_PIECE_BYTES", 20)
    order_debits(site, "A1", "A2")
    write(site, "first.ach")

    async def race():
        sender = Sender(site.settings)
        async with database.connect(site.settings) as pool, offsets(site.settings) as group:
            first, second = FileLog(pool, group, sender), FileLog(pool, group, sender)
            for log in (first, second):
                await log.catch_up()
            file = (await first.find("1")).file
            await first.record(file, FileState.SETTLED, file.effective_date)
            try:
                await second.record(file, FileState.WITHDRAWN)
            finally:
                await sender.close()

    with pytest.raises(DuebookError, match="changed the files first"):
        run(race())
    assert (write(site, "second.ach")["file"], states(site)) == (None, ["settled"])


@pytest.mark.slow
def test_a_backup_from_before_a_file_does_not_write_its_orders_again(site):
    worker = order_debits(site, "A1", "A2")
    dump = site.back_up()
    write(site, "rejected.ach")
    site.command("ach", "withdraw", "1", "--confirm")
    (site.folder / "rejected.ach").unlink()
    write(site, "sent.ach")
    worker.stop()
    site.put_back(dump)

    assert write(site, "after.ach")["file"] is None
    assert (debited(site), states(site)) == (ONCE_EACH, ["withdrawn", "written"])
    site.start_worker()
    site.settle("2026-01-27")
    site.command("ach", "settle", "2")
    assert set(statuses(site).values()) == {"confirmed"}


@pytest.mark.slow
@pytest.mark.apache_kafka
def test_the_topic_may_be_lost_but_not_together_with_the_database(site):
    worker = order_debits(site, "A1", "A2")
    dump = site.back_up()
    write(site, "first.ach")
    admin, topic = site.admin(), site.settings.topic(topics.ACH_FILES)
    admin.delete_topics([topic])[topic].result()
    wait_until(lambda: topic not in admin.list_topics().topics)
    assert write(site, "second.ach")["file"] is None
    site.command("ach", "withdraw", "1", "--confirm")
    assert write(site, "second.ach")["file"]["number"] == 2

    worker.stop()
    site.put_back(dump)
    assert "has lost records" in site.command(*write_command(site, "third.ach"), status=1).stderr
