import re

import pytest

from skerry import InputError, Problem
from skerry.inputs.points import read_points
from support.builders import problem_spec


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "points.csv").write_bytes(text.encode(encoding))
    return read_points(str(tmp_path / "points.csv"), problem_spec(2)).tolist()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "x1,x2\n0.25,1\n0,0.5\n",
        "0.25,1\n0,0.5",
        "0.25 1\n0  5e-1\n",
        "0,25;1\n0;0,5\n",
        "Größen vom März\r\n\r\nX2;f1;X1\r\n1;9;0,25\r\n;;\r\n0,5;9;0\r\n",
        'sep=,\n"x1", "x2",\n"0,25",1,\n0,.5,\n',
        "# x1\tx2\n0.25\t1\n0\t0.5\n",
    ],
)
def test_points_read_the_same_however_they_were_saved(tmp_path, text, encoding):
    assert read(tmp_path, text, encoding) == [[0.25, 1], [0, 0.5]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x1,x2\n0,7.2\n", "row 2, column 'x2': 7.2 is outside the bounds 0 to 1"),
        ("x1,x2\n0,nan\n", "row 2, column 'x2': 'nan' is not a number"),
        ("x1,x2\n0\n", "row 2, column 'x2': the value is missing"),
        ("x1,x2\n0,5,0,5\n", "row 2: 4 values in 2 columns"),
        ("x1,y\n0,0\n", "has no column 'x2'"),
        ("x1,x2,X1\n0,0,0\n", "there twice"),
        ("0,0,0\n", "rows of exactly 2 numbers"),
        ("x1,x2\n", "holds no points"),
    ],
)
def test_a_bad_file_is_named_with_the_place(tmp_path, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(tmp_path, text)


@pytest.mark.parametrize("text", ["d\tD\n1,234\t5", "d;D\n1.234;5", 'd,D\n"1,234",5'])
def test_what_may_be_a_thousands_separator_is_not_guessed_at(tmp_path, text):
    spec = Problem(list, [0, 0], [5000, 5000], 2, variable_names=["D", "d"]).spec
    (tmp_path / "points.csv").write_text(text)
    with pytest.raises(InputError, match=r"column 'd': .* thousands separator"):
        read_points(str(tmp_path / "points.csv"), spec)
