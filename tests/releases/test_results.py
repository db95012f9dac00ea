"""What a program got from a release, it gets today."""

from support import surface


def test_seeded_runs_in_one_process_are_the_same_bit_for_bit(old, new):
    then, now = (shell.python("seeded.py").stdout.splitlines() for shell in (old, new))

    assert {line.split()[0] for line in then} == {"nsga2", "jde", "cmaes"}
    assert len({line.split()[-1] for line in then}) > 100
    assert now == then


def test_the_list_of_the_public_surface_has_all_that_the_release_had(old):
    """tests/test_surface.py holds today's code to the list. This holds the list to the release."""
    released = set(old.python(surface.__file__).stdout.splitlines())

    assert len(released) > 1000
    assert sorted(released - surface.listed()) == []
