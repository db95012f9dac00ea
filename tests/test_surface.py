from support import surface


def test_the_public_surface_is_the_listed_one(shell):
    found, listed = set(shell.python(surface.__file__).stdout.splitlines()), surface.listed()

    assert sorted(listed - found) == [], "programs that use these would break"
    assert sorted(found - listed) == [], "these would become promises; see tests/support/surface.py"
