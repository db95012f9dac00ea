import compileall
import sys
import zipfile

import pytest

from support.checkout import ROOT, build_wheel, source_files
from support.processes import Shell

pytestmark = pytest.mark.processes


@pytest.mark.timeout(500)
def test_a_wheel_runs_elsewhere_and_its_kernels_are_right_with_bounds_checks_on_any_cpu(tmp_path):
    """All three need a cold compile, so they share one."""
    site, elsewhere = tmp_path / "site", tmp_path / "elsewhere"
    with zipfile.ZipFile(build_wheel(tmp_path)) as wheel:
        expected = ["skerry/" + path.as_posix().removeprefix("app/") for path in source_files()]
        assert sorted(name for name in wheel.namelist() if "dist-info" not in name) == sorted(
            expected
        )
        wheel.extractall(site)

    compileall.compile_dir(site, quiet=1)
    elsewhere.mkdir()
    shell = Shell(elsewhere)
    shell.env |= {
        "PYTHONPATH": str(site),
        "NUMBA_CACHE_DIR": str(tmp_path),
        "NUMBA_BOUNDSCHECK": "1",
        "NUMBA_CPU_NAME": "generic",
    }
    done = shell.run("run", "zdt1", "--generations", 20)
    assert "is finished" in done.stdout
    assert done.stderr.count("Compiling") == 1  # it is the wheel's code, and only one compiles

    shell.command = [sys.executable, "-m", "pytest", "-qs", "-p", "no:cacheprovider"]
    shell.command += ["-m", "not processes"]
    kernel_tests = [
        "shared/evolution",
        "shared/problems/test_benchmarks.py",
        "worker/rules/test_core.py",
    ]
    kernel_tests.append("shared/problems/test_tours.py")
    done = shell.run(*(ROOT / "tests" / each for each in kernel_tests))
    assert " passed" in done.stdout
