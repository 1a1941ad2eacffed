"""Imports one command as `duebook` would, and then runs it in a fork for each line of its input.

So a command's start is paid and timed once, and does not drown its work on each set of books. This module
imports nothing else, since that would count as the command's.
"""

import io
import json
import os
import sys
import time
from contextlib import redirect_stdout, suppress

from duebook.cli.main import main


def _import(words: list[str]) -> None:
    sys.argv = ["duebook", *words, "--help"]
    with suppress(SystemExit), redirect_stdout(io.TextIOWrapper(io.BytesIO())):
        main()


def _become(arguments: list[str], variables: dict[str, str], log: str) -> None:
    os.environ.update(variables)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(os.open(log + ".out", os.O_WRONLY | os.O_CREAT | os.O_TRUNC), 1)
    os.dup2(os.open(log + ".err", os.O_WRONLY | os.O_CREAT | os.O_TRUNC), 2)
    sys.argv = ["duebook", *arguments]
    main()
    sys.exit()


def _serve() -> None:
    _import(sys.argv[1:])
    start_seconds = time.process_time()
    for line in sys.stdin:
        if not (pid := os.fork()):
            _become(*json.loads(line))
        _, status, used = os.wait4(pid, 0)
        seconds, exit_status = used.ru_utime + used.ru_stime, os.waitstatus_to_exitcode(status)
        print(json.dumps([exit_status, start_seconds, seconds, used.ru_maxrss]), flush=True)


if __name__ == "__main__":
    _serve()
