import pytest
from msgspec.structs import replace

import skerry
from skerry.shared.basics.errors import MissingError
from skerry.shared.protocol.runspec import plan_run
from skerry.worker.supplies import DEFERRED, Supplies


@pytest.mark.parametrize(
    ("work", "code", "packages", "installs", "wanted"),
    [
        ("points", "import numpy", ["numpy"], False, set()),
        ("islands", "import numpy", [], False, {"numba"}),
        ("points", "def f(x):\n    from scipy import linalg", [], False, {"scipy"}),
        ("points", "from numba import njit", [], False, {"numba", "scipy"}),
        ("points", "", ["OpenPyXL>=3"], False, {"openpyxl"}),
        ("points", "import scipy", ["gearbox"], False, set()),  # it is declined anyway
        ("points", "", ["gearbox"], True, set(DEFERRED)),
    ],
)
def test_a_kit_fetches_what_a_run_needs(
    work, code, packages, installs, wanted, tmp_path, monkeypatch
):
    monkeypatch.setenv("SKERRY_KIT", str(tmp_path))
    (tmp_path / "model.py").write_text(code)
    spec = plan_run(skerry.get_problem("zdt1").spec, {"work": work})
    source = {"kind": "file", "folder": str(tmp_path), "is_sent": True, "packages": packages}
    spec = replace(spec, problem=spec.problem.with_source(**source))
    supplies = Supplies(installs_others=installs)
    if wanted:
        with pytest.raises(MissingError, match="it is fetching"):
            supplies.check(spec)
    else:
        supplies.check(spec)
    assert supplies.wanted == wanted
