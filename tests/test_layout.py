"""What import-linter cannot hold; .importlinter has the rest."""

import ast

from skerry.shared.evolution.algorithms import ALGORITHMS
from skerry.shared.evolution.migration import POLICIES
from skerry.shared.evolution.topologies import TOPOLOGIES
from support.checkout import ROOT, source_files

SOURCES = {
    path: ast.parse((ROOT / path).read_text()) for path in source_files() if path.suffix == ".py"
}


def test_nothing_imports_a_way_to_unpickle():
    for path, tree in SOURCES.items():
        imports = (node for node in ast.walk(tree) if isinstance(node, ast.Import | ast.ImportFrom))
        words = {word.strip(",") for node in imports for word in ast.unparse(node).split()}
        assert not words & {"pickle", "marshal"}, path


def test_nothing_asks_for_an_algorithm_a_policy_or_a_topology_by_name():
    names = {*ALGORITHMS, *POLICIES, *TOPOLOGIES}
    found = [
        f"{path}:{constant.lineno}"
        for path, tree in SOURCES.items()
        for test in ast.walk(tree)
        if isinstance(test, ast.Compare | ast.MatchValue)
        for constant in ast.walk(test)
        if isinstance(constant, ast.Constant) and constant.value in names
        if constant.value != "auto" or "algorithm" in ast.unparse(test)  # or it is another's
    ]
    assert found == []


def test_each_folder_of_tests_mirrors_one_of_the_source():
    folders = {
        path.parent.relative_to(ROOT / "tests") for path in ROOT.glob("tests/*/**/test_*.py")
    }
    assert {str(each) for each in folders - {path.parent for path in SOURCES}} == {
        "manual",
        "releases",
        "systems",
    }
