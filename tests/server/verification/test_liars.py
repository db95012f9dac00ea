"""Real liars on a real server, which is killed and started again."""

import numpy as np

import skerry
from skerry.shared.protocol.control import GetWorkers
from skerry.shared.trust.bundles import own_key
from support.processes import until

MODEL = """
import skerry
problem = skerry.Problem(lambda x: (x[0], 1 - x[0] + x[1]), [0, 0], [1, 1], 2)
"""


def restart(shell, server):
    server.process.kill_all()
    return shell.server(port=server.port)


def test_a_liar_far_from_the_front_spends_nothing_and_stays_out(shell):
    server = shell.server()
    liar = shell.liar(server.url, "mallory", "poor")
    run = server.submit(islands=2, population=16, generations=199)
    assert liar.wait(60) == 1
    # The liar hears of its fate up to one commit before the database does.
    until(lambda: [w.state for w in server.workers().values()] == ["quarantined"])
    server.until(lambda status: status.evaluations == 0)

    server = restart(shell, server)
    assert "is quarantined" in shell.run("worker", server.url, "--name", "mallory", status=1).stderr
    shell.worker(server.url, "ada")

    result = run.wait(progress=False)
    assert result.evaluations == server.workers()["ada"].evaluations == 2 * 16 * 200
    assert np.array_equal(skerry.get_problem("zdt1").evaluate(result.X).F, result.F)
    history = shell.run("sql", "SELECT max(evaluations) FROM history", "--format", "csv")
    assert history.stdout.split()[-1] == "6400"


def test_one_that_is_set_aside_stays_so_until_the_run_is_resumed(shell):
    (shell.folder / "model.py").write_text(MODEL)
    server = shell.server()
    shell.worker(server.url, "ada", "--trust", own_key())
    run = server.submit(str(shell.folder / "model.py"), islands=4, seconds=1000)
    liar = shell.liar(server.url, "mallory", "values")
    server.until(lambda status: "set aside" in status.declined.get("mallory", ""))
    liar.kill_all()

    server = restart(shell, server)
    shell.worker(server.url, "mallory", "--trust", own_key())
    until(
        lambda: any(
            w.state == "idle" and w.name == "mallory" for w in server.ask(GetWorkers()).workers
        )
    )
    assert "set aside" in server.until(lambda status: status.workers).declined["mallory"]

    run.pause()
    run.resume()
    assert server.until(lambda status: status.workers == 2).declined == {}
