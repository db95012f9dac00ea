"""Each part of a run keeps its invariant by itself. test_simulation.py has them together."""

import pytest

from skerry.server.records import Candidates
from skerry.server.rules.declines import SHOWN, Declines
from skerry.server.rules.ending import Ending
from skerry.server.rules.islands.checks import CheckQueue, Verdict
from skerry.server.rules.islands.holdings import Holdings
from skerry.server.rules.stopwatch import Stopwatch
from skerry.server.rules.unsaved import FEW, Unsaved
from skerry.server.rules.worker_state import Slot
from skerry.shared.basics import limits
from support.story import Story

SLOT = Slot("ada", 0)


def test_an_island_is_in_one_place():
    holdings = Holdings({0: 0.0, 1: 5.0}, {2})
    holdings.lend(0, SLOT)
    holdings.recall(0, 1.0)
    assert (holdings.on(SLOT), holdings.unreserved(4.0), holdings.unreserved(5.0)) == ([0], [], [1])
    for island in (0, 2):
        with pytest.raises(KeyError):
            holdings.lend(island, Slot("bob", 0))

    holdings.take_back(0, None)

    assert (holdings.held, holdings.recalled, list(holdings.free)) == ({}, {}, [1])


def test_a_complete_end_stays_as_it_is():
    ending = Ending()
    ending.decide("finished", "seconds")
    ending.decide("paused")
    assert [ending.begin_recall(1.0), ending.begin_recall(2.0)] == [True, False]
    ending.complete()
    ending.decide("failed", "late")
    assert (ending.state, ending.reason, ending.seconds_since_recall(4.0)) == ("paused", None, 3.0)


def test_work_counts_towards_a_stall_only_when_its_points_have_been_sent():
    queue = CheckQueue(False, 0, 0)
    queue.expect_found(0, 30)
    queue.expect_found(1, 50)
    queue.note_all_sent([1])
    queue.take_sound(100)
    assert queue.front_evaluations == 70


@pytest.mark.parametrize("verify", [True, False])
def test_rows_pass_once_and_only_after_their_check(verify):
    queue, rows = CheckQueue(verify, 0, 0), Candidates(0, "ada", "Ada", b"rows")
    queue.offer("list", rows._replace(rows=b"older"))
    queue.offer("list", rows)
    if verify:
        assert queue.take_sound(8) == []
        queue.finish(Verdict(list(queue.take(8).candidates.values())))
    assert (queue.take_sound(8), queue.take_sound(8), queue.front_evaluations) == ([rows], [], 8)


def test_a_stopwatch_counts_only_while_it_runs():
    watch = Stopwatch(10.0)
    watch.start(100.0), watch.start(101.0), watch.stop(103.0)
    assert watch.read(200.0) == 13.0


def test_changes_are_taken_once():
    unsaved = Unsaved(records={3})
    assert (unsaved.take().records, bool(unsaved)) == ({3}, False)


def test_a_worker_keeps_its_first_reason_and_the_last_few_are_shown():
    declines = Declines()
    assert [declines.add("key", "ada", why) for why in ("first", "second")] == ["first"] * 2
    for number in range(SHOWN):
        declines.add(str(number), str(number), "no")
    assert ("key" in declines, "ada" in declines.shown()) == (True, False)


def test_a_crowds_checkpoints_are_stored_in_turn_and_all_once_they_are_handed_back():
    story, crowd = Story(), limits.CROWD + 20
    story.submit(islands=crowd)
    story.join("cluster", cores=crowd)
    story.advance()

    def stored_after(generation, **fields):
        for island in range(crowd):
            story.report(story.lease(island), generation, save=True, **fields)
        return story.coordinator.take_changes(story.now).runs[0].checkpoints

    turns = [stored_after(generation) for generation in range(1, 5)]
    assert {len(turn) for turn in turns} == {FEW}
    assert set().union(*turns) == set(range(crowd))
    assert [each.part.generation for each in stored_after(9, final=True).values()] == [9] * crowd
