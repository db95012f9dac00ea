from skerry.shared.protocol.messages import Reply
from support.story import Story, sent


def test_the_archipelago_grows_with_its_cores_and_sleeps_when_they_leave():
    grid = Story()
    grid.join("laptop")
    grid.submit(islands="auto")
    grid.advance()
    for island in range(4):
        grid.report(grid.lease(island), 50, save=True)

    grid.join("tower", cores=8)
    grid.advance(1.5)
    run, newcomer = grid.coordinator.runs[1], grid.lease(17)[2]
    assert (grid.status().islands, len(run.holdings.held), len(run.archipelago.graph.edges)) == (
        18,
        9,
        3 + 3 * 15,
    )
    assert (newcomer.generation, len(newcomer.neighbours), grid.status().generations) == (50, 3, 50)
    [reply] = sent(grid.report(grid.lease(0), 55), Reply)
    assert dict(reply.pulls[0].links)[0] == run.archipelago.graph.neighbours(0)

    grid.report(grid.lease(17), 60, save=True)
    grid.coordinator.disconnect("tower", grid.now)
    grid.advance(4)
    assert (len(run.holdings.dormant), run.archipelago.islands[17].checkpoint.part.generation) == (
        14,
        60,
    )

    grid.join("server", cores=8)
    grid.advance(1.5)
    assert (grid.status().islands, grid.lease(17)[0]) == (18, "server")
    assert grid.lease(17)[2].checkpoint.generation == 60
