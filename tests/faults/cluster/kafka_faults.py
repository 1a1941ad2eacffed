"""Faults of a Kafka cluster. As in the catalog, each plays the present round and checks that it bit."""

import asyncio
import re
from contextlib import ExitStack, asynccontextmanager
from functools import partial

from confluent_kafka.admin import AlterConfigOpType, ConfigEntry, ConfigResource, NewPartitions

from duebook.contract import topics
from duebook.kafka import clients
from duebook.kafka.offsets import offsets
from tests.faults.cluster.disks import filled
from tests.faults.cluster.silencer import go_silent
from tests.faults.lasting import in_lasting_thread

# The second is what Java says when a write to a mapped index finds no room.
_FULL = re.compile("No space left on device|unsafe memory access")


async def leader_lost(rig):
    await _two_workers(rig)
    settings = rig.site.settings
    partition = settings.topic(topics.PAYMENTS), rig.rng.randrange(settings.partitions)
    node = rig.broker.nodes[await leader_of(rig, partition)]
    async with _without(rig, node):
        assert await leader_of(rig, partition) not in (node.number, -1)


async def controller_lost(rig):
    await _two_workers(rig)
    await rig.until(rig.broker.controller, "a controller")
    node = rig.broker.controller()
    async with _without(rig, node):
        await rig.until(lambda: rig.broker.controller() not in (node, None), "another controller")


async def coordinator_lost(rig):
    await _two_workers(rig)
    node = rig.broker.nodes[await _coordinator(rig)]
    async with _without(rig, node):
        assert await _coordinator(rig) != node.number


async def too_few_replicas_in_sync(rig):
    """The outputs and the group's offsets ask for all three replicas, and one is lost.

    Losing two would take the controllers' quorum too, and then no replica can be counted out. And a
    group that rebalances now cannot form again, since that writes to the offsets' topic.
    """
    await _two_workers(rig)
    names = [*map(rig.site.settings.topic, topics.OUTPUTS), "__consumer_offsets"]
    others = sorted(rig.broker.nodes.keys() - {await _coordinator(rig)})
    node, before = rig.broker.nodes[rig.rng.choice(others)], rig.failures("relay")

    async def are_too_few():
        found = await asyncio.to_thread(rig.broker.partitions)
        return all(len(each.isrs) < 3 for (topic, _), each in found.items() if topic in names)

    async def has_bitten():
        if rig.failures("relay") > before:
            return await rig.pool.fetchval("SELECT count(*) FROM outbox")
        return (await rig.group())[0] in ("PreparingRebalance", "CompletingRebalance", "Empty")

    await _ask_for_replicas(rig, names, 3)
    node.stop()
    await rig.until(are_too_few, "the replica to be counted out")
    await rig.send()
    await rig.until(has_bitten, "the relay to fail, or the group to stand still")
    await make_whole(rig)
    rig.mark()
    await rig.finish()
    await _ask_for_replicas(rig, names, 2)


async def partitions_added(rig):
    """To each input topic, under running workers. Keys then go to other partitions than before."""
    await _two_workers(rig)

    async def ends():
        async with offsets(rig.site.settings) as group:
            return await group.ends(await group.partitions())

    async def are_listed():
        found = await asyncio.to_thread(rig.broker.partitions)
        return all((topic, count) in found and found[topic, count].leader > 0 for topic in names)

    before, admin = await ends(), rig.site.admin()
    names, count = {p.topic for p in before}, max(p.partition for p in before) + 1
    for future in admin.create_partitions([NewPartitions(topic, count + 1) for topic in names]).values():
        await asyncio.wrap_future(future)
    await rig.until(are_listed, "the new partitions")
    await rig.play()
    assert any(end for partition, end in (await ends()).items() if partition not in before)


async def kafka_disk_full(rig):
    await _two_workers(rig)
    partition = rig.site.settings.topic(topics.PAYMENTS), 0
    node = rig.broker.nodes[await leader_of(rig, partition)]
    with ExitStack() as stack:
        async with rig.playing():
            stack.enter_context(filled(node.data))
            rig.mark()
            await rig.until(lambda: _FULL.search(node.log.read_text()), "the broker to find its disk full")
            await rig.until(lambda: not node.is_running(), "the broker to stop itself")
    await make_whole(rig)


async def kafka_goes_silent(rig):
    ports = {node.proxy_port: node.behind_proxy_port for node in rig.broker.nodes.values()}
    await go_silent(rig, ports, kafka_bootstrap=rig.broker.proxy_address)


async def _two_workers(rig):
    await rig.until(partial(asyncio.to_thread, rig.broker.is_whole), "every replica to be in sync")
    await rig.staff(2)
    await rig.until_members(2)


@asynccontextmanager
async def _without(rig, node):
    """It is killed part way through the round, and the body runs once the others have finished that."""
    async with rig.playing():
        node.stop()
        rig.mark()
    yield
    await make_whole(rig)


async def make_whole(rig):
    await in_lasting_thread(rig.broker.start)
    await rig.until(partial(asyncio.to_thread, rig.broker.is_whole), "every replica to be in sync")


async def leader_of(rig, partition):
    return (await asyncio.to_thread(rig.broker.partitions))[partition].leader


async def _coordinator(rig):
    async with clients.admin(rig.site.settings) as admin:
        return await admin.find_coordinator(rig.site.settings.group)


async def _ask_for_replicas(rig, names, count):
    admin = rig.site.admin()
    entry = ConfigEntry("min.insync.replicas", str(count), incremental_operation=AlterConfigOpType.SET)
    changes = [ConfigResource("topic", name, incremental_configs=[entry]) for name in names]
    for future in admin.incremental_alter_configs(changes).values():
        await asyncio.wrap_future(future)


FAULTS = {
    fault.__name__: fault
    for fault in (
        leader_lost,
        controller_lost,
        coordinator_lost,
        too_few_replicas_in_sync,
        partitions_added,
        kafka_disk_full,
        kafka_goes_silent,
    )
}
