"""Released versions, installed from this repository's history, beside today's code."""

import shutil
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

from support.processes import Shell
from support.releases import RELEASES, NoHistoryError, installed

PROGRAMS = Path(__file__).with_name("programs")
#: Touches the kernels that the tests need. A worker that compiles while it holds islands is taken
#: to be slow, and may be given none for a minute.
WARM_UP = """
import skerry
tour = skerry.get_problem("mga-1dsm", goal="dv")
for algorithm in ("nsga2", "jde", "cmaes"):
    tour.events(skerry.minimize(tour, algorithm=algorithm, islands=1, generations=1).X[0])
skerry.minimize("zdt1", evaluations=60_000)  # the mixed search, if the release has it
"""


@pytest.fixture(scope="session", params=RELEASES)
def release(request):
    """The folder that holds a release. A test may parametrise it, to have only some."""
    try:
        site = installed(request.param)
    except NoHistoryError as why:
        pytest.skip(str(why))
    assert warm_up(site).is_relative_to(site)
    assert not warm_up(None).is_relative_to(site)
    return site


@cache
def warm_up(site):
    """Compile the kernels of the Skerry in `site`, or today's. Return where it was found."""
    with TemporaryDirectory() as folder, shell_in(Path(folder), site) as shell:
        return Path(shell.python("-c", f"{WARM_UP}print(skerry.__file__)").stdout.strip())


def shell_in(folder, site=None):
    """Return a shell whose folder has the users' programs, and whose Skerry is that in `site`."""
    shutil.copytree(PROGRAMS, folder, dirs_exist_ok=True)
    shell = Shell(folder)
    shell.env |= {"PYTHONPATH": str(site)} if site else {}
    shell.cpu_share = 0.5
    return shell


@pytest.fixture
def old(release, tmp_path):
    with shell_in(tmp_path, release) as shell:
        yield shell


@pytest.fixture
def new(release, tmp_path):
    """Today's Skerry, in the same folder as `old`."""
    with shell_in(tmp_path) as shell:
        yield shell
