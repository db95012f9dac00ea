from unittest.mock import ANY

import pytest

from skerry.server.rules.coordinator import RECALL_SECONDS, RECONNECT_SECONDS
from skerry.server.rules.effects import Disconnect, Send
from skerry.server.rules.extension import extended
from skerry.shared.basics.errors import ProtocolError
from skerry.shared.protocol.messages import (
    LEASE_SECONDS,
    CoreDown,
    Exchange,
    Push,
    Recall,
    Release,
    Reply,
)
from support.story import Story, sent


@pytest.fixture
def grid():
    return Story()


def started(grid, *workers, **settings):
    for name in workers:
        grid.join(name)
    grid.submit(**settings)
    grid.advance()


def test_a_run_is_queued_until_a_worker_comes_and_that_time_does_not_count(grid):
    started(grid, seconds=5)
    grid.advance(60)
    assert (grid.status().state, grid.status().seconds) == ("queued", 0)
    grid.join("laptop")
    grid.advance()
    assert grid.status().state == "running"


@pytest.mark.parametrize(("private", "expected"), [(True, [1, 2, 4, 7, 11]), (False, [])])
def test_a_young_run_is_stored_early_unless_it_is_verified(private, expected):
    grid, early = Story(private=private), []
    started(grid, "laptop")
    for tick in range(1, 17):
        grid.advance(1 / 16)
        if grid.coordinator.runs[1].needs_early_commit(grid.now):
            grid.coordinator.take_changes(grid.now)
            early.append(tick)
    assert early == expected


def test_report_under_an_expired_lease_changes_nothing(grid):
    started(grid, "laptop")
    old = grid.lease()
    grid.silent.add("laptop")
    assert Disconnect("laptop", "silent for 15 s") in grid.advance(LEASE_SECONDS + 2)
    grid.join("desktop")
    grid.advance(RECONNECT_SECONDS)

    assert sent(grid.join("laptop", holding=[old[1]]), Release) == [Release([old[1]])]
    assert grid.report(old, 50) == [Send("laptop", Release([old[1]])), Send("laptop", ANY)]
    assert (grid.held_by("desktop"), grid.status().evaluations) == ([0], 0)
    assert grid.lease()[1].number > old[1].number


def test_islands_of_a_lost_worker_go_on_from_their_checkpoints(grid):
    started(grid, "laptop")
    grid.report(grid.lease(), 20, save=True)
    grid.report(grid.lease(), 35)
    grid.join("desktop")
    grid.coordinator.disconnect("laptop", grid.now)
    grid.advance(RECONNECT_SECONDS)

    name, _, lease = grid.lease()
    assert (name, lease.checkpoint.generation, lease.tally.evaluations) == ("desktop", 20, 36 * 8)
    grid.report(grid.lease(), 25)
    assert (grid.status().generations, grid.status().evaluations) == (35, 41 * 8)


def test_a_worker_that_comes_back_keeps_its_islands(grid):
    started(grid, "laptop")
    grid.join("desktop")
    assert not sent(grid.join("laptop", holding=[grid.lease()[1]]), Release)
    grid.report(grid.lease(), 50)
    assert (grid.held_by("laptop"), grid.status().generations) == ([0], 50)


def test_nobody_can_take_up_the_lease_of_another(grid):
    started(grid, "laptop")
    grid.coordinator.disconnect("laptop", grid.now)
    assert sent(grid.join("desktop", holding=[grid.lease()[1]]), Release)


def test_a_crashed_core_loses_its_islands_at_once(grid):
    grid.join("tower", cores=2)
    started(grid, islands=2)
    grid.coordinator.receive("tower", CoreDown(0), grid.now)
    grid.advance()
    assert [grid.lease(island)[1].core for island in (0, 1)] == [1, 1]


def test_a_repeated_or_overtaken_report_counts_once(grid):
    started(grid, "laptop")
    for generation in (10, 10, 5):
        grid.report(grid.lease(), generation)
    assert (grid.status().generations, grid.status().evaluations) == (10, 88)


def test_only_lists_that_have_changed_are_pulled(grid):
    started(grid, "laptop", "desktop", islands=2)
    grid.report(grid.lease(1), 5)
    [fresh] = sent(grid.report(grid.lease(0), 5, wanted=[(1, -1)]), Reply)
    [again] = sent(grid.report(grid.lease(0), 10, wanted=[(1, 5)]), Reply)
    assert ([each.island for each in fresh.pulls[0].lists], again.pulls) == ([1], [])


def test_a_malformed_exchange_changes_nothing(grid):
    started(grid, "laptop", islands=2)
    sound, short = grid.make_report(grid.lease(0), 5), grid.make_report(grid.lease(1), 5)
    short.migrants = b"12345678"
    with pytest.raises(ProtocolError, match="wrong length"):
        grid.coordinator.receive("laptop", Exchange([Push(0, 1, [sound, short], [])]), grid.now)
    assert grid.status().evaluations == 0


def test_a_run_finishes_when_every_island_has_its_generations(grid):
    started(grid, "laptop", islands=2, generations=20)
    grid.report(grid.lease(0), 20, final=True)
    assert grid.status().state == "running"
    grid.report(grid.lease(1), 20, final=True)

    [change] = grid.coordinator.take_changes(grid.now).runs
    assert (change.status.state, change.status.reason) == ("finished", "generations")
    assert (len(change.checkpoints), grid.coordinator.runs) == (2, {})


def test_the_first_island_to_meet_the_target_ends_the_run(grid):
    started(grid, "laptop", "desktop", islands=2, target=0.1)
    effects = grid.report(grid.lease(0), 45, final=True, convergence=0.09)
    assert grid.status().state == "running"
    grid.obey(effects, generation=30)
    status = grid.status()
    assert (status.state, status.reason, status.generations) == ("finished", "target", 45)


def test_a_pause_does_not_wait_for_ever_on_a_worker(grid):
    started(grid, "laptop")
    assert sent(grid.coordinator.end_run(1, "paused", grid.now), Recall)
    assert sent(grid.advance(RECALL_SECONDS + 1), Release)
    assert grid.status().state == "paused"


def test_an_extended_run_leases_its_done_islands_again(grid):
    started(grid, "laptop", islands=2, generations=20)
    grid.report(grid.lease(0), 20, final=True)
    spec = extended(grid.specs[1], grid.status(), {"generations": 30})
    grid.obey(grid.coordinator.change_rules(1, spec, grid.now), generation=20)
    grid.advance()
    assert (spec.settings.generations, grid.held_by("laptop")) == (50, [0, 1])
