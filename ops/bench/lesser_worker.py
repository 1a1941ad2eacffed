"""A worker with one stage left out, for ceilings.py: `python -m ops.bench.lesser_worker STAGE worker`.

The books that it leaves are wrong, so it is only ever run on a copy.
"""

import sys

from duebook.books.locked_accounts import LockedAccounts
from duebook.books.store import journal, outbox, outputs
from duebook.cli.main import main
from duebook.core.engine.update import Change


def _skip(*arguments: object) -> None:
    pass


async def _skip_statement(*arguments: object, **options: object) -> None:
    pass


# For each stage, the function that does it, and what takes that function's place.
STAGES = {
    "the rules, and all that comes of them": (LockedAccounts, "_begin", _skip),
    "rebuilds": (LockedAccounts, "_read_what_is_wanted", _skip_statement),
    "the view": (Change, "view", _skip),
    "publishing": (outbox, "add", _skip_statement),
    "storing outputs": (outputs, "add", _skip_statement),
    "storing the journal": (journal, "add", _skip_statement),
}

if __name__ == "__main__":
    owner, name, stand_in = STAGES[sys.argv.pop(1)]
    assert hasattr(owner, name), f"{name} has been renamed"
    setattr(owner, name, stand_in)
    main()
