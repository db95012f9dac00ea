from skerry.shared.protocol.messages import Recall
from support.story import Story, sent


def work(grid, speeds, seconds):
    """Let workers advance their islands at so many generations a second in all."""
    reached = {
        i: float(island.reached)
        for i, island in enumerate(grid.coordinator.runs[1].archipelago.islands)
    }
    for _ in range(2 * seconds):
        for name, speed in speeds.items():
            islands = grid.held_by(name)
            for island in islands:
                reached[island] += speed / len(islands) / 2
                grid.report(grid.lease(island), int(reached[island]), save=True)
        for step in (0.5, 0.05):
            for holding in (
                h for recall in sent(grid.advance(step), Recall) for h in recall.leases
            ):
                grid.report(grid.lease(holding.island), int(reached[holding.island]), final=True)


def test_a_worker_that_joins_later_gets_its_share():
    grid = Story()
    grid.join("first")
    grid.submit(islands=16, generations=10**6)
    grid.advance()
    grid.join("second")
    work(grid, {"first": 1000, "second": 1000}, 3)
    assert [len(grid.held_by(name)) for name in ("first", "second")] == [8, 8]


def test_islands_follow_measured_speed_and_then_stay():
    grid = Story()
    grid.join("fast")
    grid.join("slow")
    grid.submit(islands=20, generations=None, seconds=1000)
    grid.advance()
    work(grid, {"fast": 4000, "slow": 1000}, 5)
    leases = dict(grid.leases)
    work(grid, {"fast": 4000, "slow": 1000}, 20)
    assert (len(grid.held_by("slow")), grid.leases) == (4, leases)


def test_a_slow_laptop_does_not_keep_the_last_island():
    grid = Story()
    grid.join("fast")
    grid.join("slow")
    grid.submit(islands=2, generations=10_000)
    grid.advance()
    work(grid, {"fast": 1000, "slow": 20}, 4)
    assert grid.held_by("slow") == []


def test_islands_follow_speed_in_a_crowd_where_someone_has_always_just_left():
    grid = Story()
    speeds = {"slow": 20} | {f"volunteer {n}": 1000 for n in range(50)}
    for name in speeds:
        grid.join(name)
    grid.submit(islands=102, generations=None, seconds=1000)
    grid.advance()
    assert len(grid.held_by("slow")) == 2
    for n in range(10):
        grid.coordinator.disconnect(f"volunteer {n}", grid.now)
        speeds[f"newcomer {n}"] = speeds.pop(f"volunteer {n}")
        grid.join(f"newcomer {n}")
        work(grid, speeds, 1)
        assert grid.coordinator.runs[1].holdings.free
    assert grid.held_by("slow") == []


def test_neighbours_are_leased_together():
    grid = Story()
    grid.join("tower", cores=4)
    grid.submit(islands=32, topology="ring")
    grid.advance()
    cores = [grid.lease(island)[1].core for island in range(32)]
    assert sum(cores[i] != cores[i - 1] for i in range(32)) == 4


def test_large_runs_share_every_core_and_small_ones_get_their_own():
    grid = Story()
    grid.join("tower", cores=2)
    runs = [grid.submit(islands=islands) for islands in (1, 1, 8, 2)]
    grid.advance()
    held = [grid.coordinator.runs[run].holdings.held for run in runs]
    assert held[0].keys() != held[1].keys()
    assert [sorted(map(len, each.values())) for each in held[2:]] == [[4, 4], [1, 1]]


def test_a_worker_that_only_sends_heartbeats_does_not_get_the_last_island_back():
    grid = Story()
    grid.join("a-idler")
    grid.join("b-honest")
    grid.submit(islands=2, generations=1000)
    grid.advance()
    [mine] = grid.held_by("b-honest")
    grid.report(grid.lease(mine), 500)
    grid.advance(1.5)
    grid.report(grid.lease(mine), 1000, final=True)
    grid.advance(20)
    assert grid.held_by("b-honest") == [1 - mine]


def test_a_newcomer_is_not_judged_by_the_time_it_took_to_start():
    grid = Story()
    grid.join("first")
    grid.submit(islands=4, generations=10**6)
    grid.advance()
    work(grid, {"first": 1000}, 3)
    grid.join("second")
    while not grid.held_by("second"):
        work(grid, {"first": 1000}, 1)
    work(grid, {"first": 1000, "second": 40}, 1)
    work(grid, {"first": 1000, "second": 1000}, 8)
    assert len(grid.held_by("second")) == 2
