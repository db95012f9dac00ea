"""Files as people and programs save them, and readers that nothing can bring down."""

import io
import re
import unicodedata
from contextlib import suppress

import numpy as np
import openpyxl
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from skerry import InputError, Problem, minimize
from skerry.cli.export import export
from skerry.inputs.edges import read_edges
from skerry.inputs.points import read_points
from skerry.inputs.runfile import load
from skerry.inputs.sheets import read_told
from skerry.shared.evaluation.functions import PointFailure
from skerry.shared.evaluation.readings import read_json, read_value
from skerry.shared.evaluation.templates import fill
from skerry.shared.fronts.export import csv_cell, write_csv
from skerry.shared.layout.problemspec import Reading
from support.builders import problem_spec


def spec_of(name, choices):
    options = {"variable_names": [name, "kind", "on"], "categories": {1: choices}, "booleans": [2]}
    return Problem(None, [0, 0, 0], [9, 0, 0], 1, **options).spec


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("files") / "file.toml"


def saved(path, data):
    path.write_bytes(data.encode() if isinstance(data, str) else data)
    return str(path)


@pytest.mark.parametrize(
    ("name", "choice", "encoding"),
    [
        ("épaisseur", "béton", "cp1252"),
        ("épaisseur", "béton", "mac-roman"),
        ("grubość", "żelazo", "cp1250"),
        ("толщина", "бетон", "cp1251"),
        ("厚さ", "鋼", "cp932"),
        ("Höhe", "Eiche grün", "NFD"),
    ],
)
def test_the_names_settle_the_code_page(path, name, choice, encoding):
    text = f"{name};kind;on\r\n1,5;{choice};WAHR\r\n"
    data = unicodedata.normalize("NFD", text) if encoding == "NFD" else text.encode(encoding)
    assert read_points(saved(path, data), spec_of(name, ["oak", choice])).tolist() == [[1.5, 1, 1]]


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def test_a_workbook_gives_its_one_sheet_of_points(path):
    spec, rows = spec_of("w", [1.0, 2.5]), [["Trial 3"], [], ["on", "kind", "w"], [True, 1, 1.234]]
    data = workbook(notes=[["measured in May"]], points=rows)
    assert read_points(saved(path, data), spec).tolist() == [[1.234, 0, 1]]
    with pytest.raises(InputError, match="on the sheets"):
        read_points(saved(path, workbook(old=rows, new=rows)), spec)
    with pytest.raises(InputError, match="formulas with no values"):
        read_points(saved(path, workbook(points=[*rows, ["=1", "=1", "=1"]])), spec)
    with pytest.raises(InputError, match="damaged"):
        read_points(saved(path, data[:500]), spec)
    assert read_edges(saved(path, workbook(edges=[["from", "to"], [0, 1]]))) == [(0, 1)]


@pytest.mark.parametrize(
    "options", [{}, {"header": "x1 x2"}, {"header": "x1,x2", "delimiter": ","}]
)
def test_what_numpy_saves_is_read(path, options):
    np.savetxt(path, [[0, 1], [1, 0.0]], **options)
    assert read_points(str(path), problem_spec(2)).tolist() == [[0, 1], [1, 0]]
    assert read_edges(path) == [(0, 1), (1, 0)]


def test_what_fortran_prints_is_read(path):
    text = "   2.5000000000000000D-01   .5\n   1.0000-100   +1.\n"
    assert read_points(saved(path, text), problem_spec(2)).tolist() == [[0.25, 0.5], [1e-100, 1]]
    found = read_json('{"a": 1.25D+03, "b": -.5, "c": nan, "d": "1D3", "e": [+7., 007,],}')
    assert (found["a"], found["b"], found["d"], found["e"]) == (1250, -0.5, "1D3", [7, 7])
    with pytest.raises(PointFailure, match=re.escape('"a": ******')):
        read_json('{"a": ******}')


@pytest.mark.parametrize("cell", ["#DIV/0!", "#N/A", "#NV", "#ЗНАЧ!", "####", "nan", "x"])
def test_a_faulty_first_row_is_named_and_not_dropped(path, cell):
    saved(path, f"{cell},1\n0,1\n")
    with pytest.raises(InputError, match="row 1"):
        read_edges(path)
    with pytest.raises(InputError, match="row 1"):
        read_points(str(path), problem_spec(2))


@pytest.mark.parametrize(
    ("reading", "text"),
    [
        (Reading(), "iteration 1\nmass = 9\nbiomass = 1\nmass = 1.5D0 kg\n"),
        (Reading(), "  1.5e0 mass\n  7 cost\n"),
        (Reading(), "mass = 9\nmass   1.5\n"),
        (Reading(), "step=3 mass=1.5\nwing mass = 3.1\nrotor.mass: 7\n"),
        (Reading("r.dat", column=2), "0 9\n1 1.5\n# 2 iterations\nElapsed 3.2\n"),
        (Reading(pattern=r"Total: (\S+) kg"), "Total: 3 kg\nTotal: 1.5 kg"),
        (Reading("r.csv", column="Mass"), "Results\nt;mass\n0;9\n1;1,5\n"),
        (Reading("r.csv", column="mass", row=1), "# t mass\n0  1.5\n1  9\n"),
        (Reading("r.dat", column=2), "time, kg\n0, 9\n1, 1.5\n"),
    ],
)
def test_a_simulators_result_is_found(reading, text):
    assert read_value("mass", reading, text) == 1.5


@pytest.mark.parametrize(
    ("reading", "text"),
    [
        (Reading(), "mass = 1 234.5"),
        (Reading(column=1), "11.0 1.0\n****** ******\n"),
        (Reading(column=1), "1.0 2.0\n3.0\n"),
        (Reading(column=1), "1,5 2,5\n"),
        (Reading(column="mass"), "mass;sag\n1.250;1,5\n"),
    ],
)
def test_a_doubtful_result_is_not_read_as_a_number(reading, text):
    with suppress(PointFailure):
        assert isinstance(read_value("mass", reading, text), str)


@pytest.mark.parametrize("ending", ["csv", "json", "npz"])
def test_each_format_of_a_front_reads_back(tmp_path, ending):
    options = {"variable_names": ["+w", "kind"], "categories": {1: ["2.5", "-1"]}, "maximize": [1]}
    problem = Problem(
        lambda x: {"f1": x.sum(), "f2": x.sum(), "k": 3}, [0, 0], [1, 1], 2, **options
    )
    result, path = minimize(problem, evaluations=20, seed=1), str(tmp_path / f"front.{ending}")
    export(result, 20, ending, path)
    assert read_points(path, problem.spec).tolist() == result.X.tolist()
    again = minimize(problem, known=path, evaluations=1, seed=1)
    assert again.where("f1>=0").F.shape == (len(result.F) + 1, 2)


def test_a_template_changes_only_at_its_placeholders():
    template = b"R1 {R} {{R}} {n:03d} ${n} {other} {\xe9} { {route} } \xff\r\n"
    values = {"R": 0.1, "n": 7, "é": True, "route": [2, 0, 1]}
    assert fill(template, values) == b"R1 0.1 0.1 007 ${n} {other} true { 2 0 1 } \xff\r\n"


@pytest.mark.parametrize("part", ["a", '"a"', " 'a.b' "])
def test_a_long_dotted_key_is_refused_before_it_is_parsed(path, part):
    with pytest.raises(InputError, match="over the limit of 16 parts"):
        load(saved(path, ".".join([part] * 40_000) + " = 1"), [], {})


NAMES = st.text("=+-@;,\"' #.1aAé", min_size=1, max_size=5).map(str.strip).filter(bool)


@settings(max_examples=300)
@given(NAMES, st.lists(NAMES, min_size=1, max_size=4, unique=True), st.floats(0, 9))
def test_whatever_is_exported_reads_back(path, name, choices, value):
    assume(len(set(map(csv_cell, choices))) == len(choices))
    spec, text = spec_of(name, choices), io.StringIO()
    points = np.array([[value, k, k % 2] for k in range(len(choices))], dtype=float)
    columns = spec.layout.table(points)
    write_csv(text, list(columns), zip(*columns.values(), strict=True))
    assert read_points(saved(path, text.getvalue()), spec).tolist() == points.tolist()


PIECES = [
    *'01.,;\t\n\r "#-eD{}[]:=\\\0é',
    "x1",
    "x2",
    "f1",
    "f2",
    "nan",
    "9" * 5000,
    "1e999",
    "PK\3\4",
]
JUNK = st.lists(st.sampled_from(PIECES), max_size=25).map("".join)


@settings(max_examples=400)
@given(
    st.sampled_from(["", "x1,x2,f1,f2\n", '{"f1": ']), JUNK, st.sampled_from(["utf-8", "latin-1"])
)
def test_any_file_gives_sound_values_or_a_refusal(path, start, junk, encoding):
    text, spec = start + junk, problem_spec(2)
    saved(path, text.encode(encoding))
    with suppress(InputError):
        points = read_points(str(path), spec)
        assert ((points >= 0) & (points <= 1)).all()
    with suppress(InputError):
        assert all(len(e.row) == 32 for e in read_told(str(path), spec)[0])
    with suppress(InputError):
        load("zdt1", [], {"topology": str(path)})
    with suppress(InputError):
        fill(text.encode(), {"x1": 0.5, "x2": "a"})
    with suppress(PointFailure):
        assert isinstance(read_json(text), dict)
    for reading in (Reading(), Reading(column="f1"), Reading(column=2, row=1)):
        with suppress(PointFailure):
            assert isinstance(read_value("f1", reading, text), float | str)


VALUES = st.sampled_from(
    ["0", "1", "-1", "2.5", "nan", "inf", "1e308", "9" * 30, "true", '"a"', '"<= 1"', "[]",
     "[1, 2]", '["a", "b"]', "{}", "{a = 1}", '{a = "b"}', "{a = {column = 0}}", "1979-05-27"]
)  # fmt: skip
OF_VARIABLE = ["lower", "upper", "integer", "log", "step", "values", "boolean", "permutation"]
OF_PROBLEM = [
    "maximize",
    "constraints",
    "tolerance",
    "reference-point",
    "templates",
    "copy",
    "results",
]


@settings(max_examples=400)
@given(
    st.sampled_from([{}, {"lower": "1", "upper": "2"}]),
    st.dictionaries(st.sampled_from(OF_VARIABLE), VALUES, max_size=2),
    st.dictionaries(st.sampled_from(OF_PROBLEM), VALUES, max_size=1),
)
def test_any_run_file_gives_a_problem_or_a_refusal(path, bounds, variable, table):
    lines = ["[problem]", 'command = ["true"]', 'objectives = ["a"]']
    lines += [f"{key} = {value}" for key, value in table.items()]
    lines += [f"variables.x.{key} = {value}" for key, value in (bounds | variable).items()]
    with suppress(InputError):
        problem = load(saved(path, "\n".join(lines)), [], {}).problem
        assert (problem.lower <= problem.upper).all()
