import re

import pytest

from skerry import InputError
from skerry.inputs.runfile import load
from skerry.launch.packing import pack

TEXT = '# Größe\nproblem = "dtlz2"\nislands = 3\nmigration-interval = 7\n[params]\nn_var = 12\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_flags_and_params_override_a_run_file_in_any_encoding(tmp_path, encoding):
    (tmp_path / "run.toml").write_text(TEXT, encoding, newline="\r\n")
    flags = {"islands": "5", "migration_interval": None}
    loaded = load(str(tmp_path / "run.toml"), ["n_obj=4"], flags)
    assert (loaded.problem.n_var, loaded.problem.n_obj) == (12, 4)
    assert loaded.settings == {"islands": 5, "migration_interval": 7}


def test_an_edge_file_is_found_beside_its_run_file(tmp_path):
    (tmp_path / "run.toml").write_text('problem = "zdt1"\ntopology = "edges.csv"')
    (tmp_path / "edges.csv").write_text("from,to\n0,1\n\n1 2  # a comment\n")
    assert load(str(tmp_path / "run.toml"), [], {}).settings == {"topology": [(0, 1), (1, 2)]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("populaton = 8", "run.toml: unknown setting 'populaton'; did you mean 'population'?"),
        ('problem = "zdt1"\nislands = 0', "run.toml: islands: 0 is outside"),
        ("islands = 2", "name the problem"),
        ("problem = zdt1", "line 1"),
    ],
)
def test_a_bad_run_file_is_named(tmp_path, text, message):
    (tmp_path / "run.toml").write_text(text)
    with pytest.raises(InputError, match=re.escape(message)):
        load(str(tmp_path / "run.toml"), [], {})


def test_a_simulators_files_may_be_named_as_on_windows(tmp_path):
    (tmp_path / "bin").mkdir()
    for name in ("solver.exe", "bin/fin.py", "bin/case.txt"):
        (tmp_path / name).write_text("{x}")
    (tmp_path / "run.toml").write_text(
        r"""[problem]
        command = ['.\solver.exe', '--script={dir}\bin\fin.py', 'print("{dir}\n")']
        templates = { 'in\case.txt' = 'bin\case.txt' }
        objectives = ["f"]
        variables = { x = { lower = 0, upper = 1 } }"""
    )
    spec, files, _ = pack(load(str(tmp_path / "run.toml"), [], {}).problem, [])
    words = ["{dir}/solver.exe", "--script={dir}/bin/fin.py", r'print("{dir}\n")']
    assert spec.source.command == words
    assert spec.source.case.templates == {"in/case.txt": "bin/case.txt"}
    assert sorted(files) == ["bin/case.txt", "bin/fin.py", "solver.exe"]
