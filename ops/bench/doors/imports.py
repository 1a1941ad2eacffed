"""The commands that read a sender's file."""

from ops.bench.doors.door import Command

DOORS: list[Command] = []
UNTIMED = dict.fromkeys(
    ("import csv", "import nacha", "import stripe", "import balances"), "It has no sample file yet."
)
