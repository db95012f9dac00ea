import nbclient
import nbformat
import pytest

pytestmark = pytest.mark.processes


def test_a_function_from_a_cell_runs_here_on_workers_and_on_a_server(shell):
    server = shell.server()
    shell.worker(server.url, "friend", "--trust", shell.run("key").stdout.strip())
    cells = [
        "import skerry, time\nSLOPE = 2",
        "def fn(x):\n    time.sleep(0.001)\n    return x[0], SLOPE * (1 - x[0])",
        "problem = skerry.Problem(fn, [0], [1], 2)",
        "size = dict(islands=2, population=20, generations=30)",
        "a = skerry.minimize(problem, **size)",
        "b = skerry.minimize(problem, workers=1, **size)",
        f"number = skerry.submit(problem, server='{server.url}', **size).id",
        f"c = skerry.open_run(number, server='{server.url}').wait()",
        "[round(float(r.to_dataframe().eval('2 * f1 + f2').mean()), 9) for r in (a, b, c)]",
    ]
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells)))

    nbclient.execute(notebook, cwd=shell.folder, timeout=120, kernel_name="python3")

    assert notebook.cells[-1].outputs[0].data["text/plain"] == "[2.0, 2.0, 2.0]"
    for cell in notebook.cells[4:6]:
        assert "█" * 20 + " 100%" in "".join(output.text for output in cell.outputs)
