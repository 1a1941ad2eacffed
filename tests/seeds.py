"""The seeds that properties are tried on: the same in every run, unless `make hunt` asks for others."""

import os

FIRST = int(os.environ.get("FIRST_SEED", 0))
# For the five promises.
SEEDS = range(FIRST, FIRST + int(os.environ.get("HISTORIES", 20)))
# For narrower properties, which make many checks in each history.
SOME = SEEDS[: max(12, len(SEEDS) // 5)]
# For the engine and the rating.
EXAMPLES = range(FIRST, FIRST + int(os.environ.get("EXAMPLES", 32)))
# A planted fault must show within these.
FEW = range(120)


def hold_for(seeds, check):
    """Raises the first failure, and names every seed that fails. For a planted fault, one is enough."""
    first, failures = None, []
    for seed in seeds:
        try:
            check(seed)
        except Exception as error:
            first = first or error
            failures.append(f"seed {seed}: {error!r:.150}")
            if seeds is FEW:
                break
    if first:
        first.add_note("\n".join(failures))
        raise first


def seeded(check, seeds=EXAMPLES):
    """Makes one test of a check that takes a seed."""

    def test():
        hold_for(seeds, check)

    test.for_seed = check
    return test
