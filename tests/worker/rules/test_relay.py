import pytest

from skerry.shared.basics.tally import Tally
from skerry.shared.protocol.messages import (
    CoreDown,
    CoreUp,
    Exchange,
    Grant,
    Holding,
    Lease,
    Pull,
    Push,
    Release,
    Reply,
    Report,
    Welcome,
)
from skerry.worker.rules.relay import Relay
from support.builders import small_run

HELD = Holding(0, 1, 3, 7)


def exchange(core, final=False):
    return Exchange([Push(core, 1, [Report(3, 7, 5, Tally(), final=final)], [])])


@pytest.fixture
def delivered():
    return []


@pytest.fixture
def relay(delivered):
    relay = Relay("0" * 32, "laptop", 3, lambda *message: delivered.append(message))
    relay.from_server(Welcome("grid"), 0)
    for core in range(3):
        relay.from_core(core, CoreUp(core))
        assert relay.next_for_server(0) == CoreUp(core)
    relay.from_server(Grant(0, 1, small_run(), [Lease(3, 7, [], Tally(), None)]), 0)
    delivered.clear()
    return relay


def test_cores_that_push_meanwhile_go_out_together_and_each_gets_its_own_lists(relay, delivered):
    relay.from_core(0, exchange(0))
    assert relay.next_for_server(0) == exchange(0)
    relay.from_core(1, exchange(1))
    relay.from_core(2, exchange(2))
    assert relay.next_for_server(0) is None

    relay.from_server(Reply(), 1)
    assert [push.core for push in relay.next_for_server(1).pushes] == [1, 2]
    relay.from_server(Reply([Pull(2, 1, [])]), 1)
    assert [(core, len(reply.pulls)) for core, reply in delivered] == [(0, 0), (1, 0), (2, 1)]


def test_a_final_report_is_offered_and_sent_again_until_it_is_answered(relay):
    relay.from_core(0, exchange(0, final=True))
    relay.next_for_server(0)

    assert relay.hello().holding == [HELD]
    assert relay.next_for_server(0) == exchange(0, final=True)
    relay.from_server(Reply(), 0)
    assert (relay.hello().holding, relay.is_drained) == ([], True)


def test_a_new_process_does_not_get_the_reply_of_the_one_it_replaces(relay, delivered):
    relay.from_core(0, exchange(0))
    relay.next_for_server(0)
    relay.from_core(0, CoreDown(0))
    relay.from_core(0, CoreUp(0))
    relay.from_server(Reply(), 0)

    assert [relay.next_for_server(0), relay.next_for_server(0)] == [
        CoreDown(0, solving=0),
        CoreUp(0),
    ]
    assert (delivered, relay.holding) == ([], set())


def test_a_new_lease_on_an_island_takes_the_place_of_the_old_one(relay):
    relay.from_server(Grant(0, 1, small_run(), [Lease(3, 8, [], Tally(), None)]), 0)
    assert relay.hello().holding == [Holding(0, 1, 3, 8)]


def test_leases_of_another_database_are_dropped(relay, delivered):
    relay.from_core(0, exchange(0))
    relay.from_server(Welcome("another"), 0)
    assert delivered == [(0, Release([HELD]))]
    assert relay.next_for_server(0) == Exchange()
