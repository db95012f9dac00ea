"""What a program got from a release, it gets today."""

import json

import pytest

from support import surface


@pytest.mark.parametrize("problem", ["zdt3", "dtlz2", "mga-1dsm"])
def test_the_papers_preset_gives_the_same_digits(old, new, problem):
    """For users' own problems, whose fronts have grown since 7b3cc10, see seeded.py."""

    def front(shell, db):
        size = ["--islands", 4, "--generations", 40, "--workers", 0]
        shell.run("run", problem, "--preset", "paper", "--seed", 3, *size, "--db", db)
        return json.loads(shell.run("front", "--db", db, "--format", "json").stdout)["solutions"]

    then, now = front(old, "old.db"), front(new, "new.db")

    assert len(then) > 3
    assert [{name: point[name] for name in then[0]} for point in now] == then


def test_so_does_the_preset_with_other_algorithms_topologies_and_policies(old, new):
    then, now = (shell.python("seeded.py").stdout.splitlines() for shell in (old, new))

    assert {line.split()[0] for line in then} == {"nsga2", "jde", "cmaes"}
    assert len({line.split()[-1] for line in then}) > 100
    assert now == then


def test_the_list_of_the_public_surface_has_all_that_the_release_had(old):
    """tests/test_surface.py holds today's code to the list. This holds the list to the release."""
    released = set(old.python(surface.__file__).stdout.splitlines())

    assert len(released) > 1000
    assert sorted(released - surface.listed()) == []
