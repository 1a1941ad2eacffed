import gc
import weakref
from functools import partial

import pytest

from duebook.worker.agent import until_done
from tests.events import opened


@pytest.mark.apache_kafka
@pytest.mark.parametrize(("records", "transactions"), [(399, 1), (400, 2)])
def test_a_small_fetch_is_one_transaction_and_a_large_one_is_two(deploy, records, transactions):
    site = deploy(partitions=1)
    site.send(*(opened(account=f"A{n}", id=f"e{n}") for n in range(records)))
    site.start_worker()
    site.settle()
    assert site.sql("SELECT count(*), count(DISTINCT xmin::text) FROM events") == [(records, transactions)]


async def test_a_batch_is_freed_without_waiting_for_the_garbage_collector():
    async def count(batch):
        return len(batch)

    batch = {"a record"}
    still_held = weakref.ref(batch)
    gc.disable()
    try:
        assert await until_done(partial(count, batch), OSError, print) == 1
        del batch
        assert still_held() is None
    finally:
        gc.enable()


async def test_a_passing_error_is_noted_and_the_batch_is_tried_again():
    errors, noted = [OSError("first"), OSError("second")], []

    async def fail_twice():
        if errors:
            raise errors.pop(0)
        return "committed"

    assert await until_done(fail_twice, OSError, noted.append) == "committed"
    assert list(map(str, noted)) == ["first", "second"]
