"""`python -m ops.bench.doors PATTERN` times some doors alone. It uses the broker that TEST_KAFKA names."""

import argparse
import asyncio
import json
import os
from contextlib import ExitStack

from duebook.base.logs import configure_logs
from duebook.cli.sandbox.processes import stopped_by_signals
from ops.bench.doors.growth import SHAPES
from ops.bench.doors.part import doors
from ops.local_kafka import running_kafka
from ops.local_postgres import running_postgres


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m ops.bench.doors")
    parser.add_argument("pattern", nargs="?", default="", help="a regular expression for the doors' names")
    parser.add_argument("--books", nargs="+", choices=SHAPES, default=tuple(SHAPES))
    parser.add_argument("--seed", type=int, help="by default a new one")
    parser.add_argument("--scale", type=float, default=1, help="multiplies the accounts")
    options = parser.parse_args()
    configure_logs("error", str, libraries=50)
    with stopped_by_signals(), running_postgres(shared_buffers="512MB") as postgres, ExitStack() as stack:
        kafka = os.environ.get("TEST_KAFKA") or stack.enter_context(running_kafka()).address
        measuring = doors(postgres, kafka, options.seed, options.scale, options.pattern, options.books)
        print(json.dumps(asyncio.run(measuring)))


if __name__ == "__main__":
    main()
