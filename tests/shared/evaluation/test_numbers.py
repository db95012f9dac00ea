"""What a template writes is what a solver reads, and a result is that of this solve."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from skerry.shared.basics.errors import InputError
from skerry.shared.evaluation.functions import PointFailure
from skerry.shared.evaluation.readings import read_value
from skerry.shared.evaluation.templates import as_written, text_of
from skerry.shared.layout.problemspec import Reading

FLOATS = st.floats(-1e300, 1e300)


@given(FLOATS)
def test_a_plain_real_fits_20_characters_has_a_point_and_is_recorded_as_it_is_read(x):
    text = text_of("x", x, "")
    assert (len(text) <= 20, "." in text) == (True, True)
    assert float(text) == as_written("x", x, {""}) == pytest.approx(x, rel=1e-12, abs=0)


@given(FLOATS, st.sampled_from(["10.3f", "12.5e", "<10g", "10", "+10.4f", "010.2f"]))
def test_a_field_never_overflows_and_every_format_writes_the_recorded_value(x, style):
    recorded = as_written("x", x, {style, ""})
    texts = [text_of("x", recorded, each) for each in (style, "")]
    assert (len(texts[0]), "." in texts[0]) == (12 if style == "12.5e" else 10, True)
    assert list(map(float, texts)) == [recorded] * 2


@pytest.mark.parametrize(
    ("value", "style", "text"),
    [
        (1e-05, "", "1.0e-05"),
        (1e16, "", "1.0e+16"),
        (5.0, "g", "5.0"),
        (5.0, ".0f", "5"),
        (5, "", "5"),
        (12.5, "1.3f", "12.500"),
        (123456.789, "8.3f", "123456.8"),
        (1e12, "8.3f", "1.00e+12"),
        (-1e-5 / 3, ".16e", "-3.3333333333333e-06"),
        (-1e-5 / 3, "22.17g", "  -3.3333333333333e-06"),
    ],
)
def test_how_a_number_is_written(value, style, text):
    assert text_of("x", value, style) == text


@pytest.mark.parametrize(("value", "style"), [(1000, "3d"), ("steel", "4"), (-1e200, "5.1f")])
def test_what_cannot_fit_its_field_is_refused(value, style):
    with pytest.raises(InputError, match="wider than its field"):
        text_of("x", value, style)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1.5D+03", 1500),
        ("1.5Q+03", 1500),
        ("0.15E 04", 1500),
        ("-.15-100", -0.15e-100),
        ("1.5+100", 1.5e100),
        ("1.5E+003", 1500),
        ("+Infinity", math.inf),
    ],
)
def test_fortrans_numbers_are_read_beside_a_name_and_in_a_table(text, value):
    assert read_value("drag", Reading(), f"drag = {text}\n") == value
    assert read_value("drag", Reading(column=2), f" 1 {text} 7\n") == value


HEADING = "Index   time   v(out)\n---\n"
PAGED = f"{HEADING}0\t0.0\t1.5\t\n1\t0.1\t2.5\t\n\f\n{HEADING}2\t0.2\t3.5\t\n"
ENERGY = (
    "Date/Time,T [C](Hourly),E [J](RunPeriod) \n 12/31  23:00:00,20.25\n 12/31  24:00:00,20.0,7.5\n"
)
FORCES = (
    "# Time  \t(total_x total_y total_z)\t(viscous_x viscous_y viscous_z)\n2\t(1 2.25 0)\t(4 5 6)\n"
)
AVERAGES = "# Time \tareaAverage(U)\tareaAverage(p)\n1 \t(1.1 1.2 1.3)\t7.5\n"
UNBRACKETED = "# Time \ttotal_x total_y total_z\n1 \t1.1 1.2 1.3\n"
SECOND = "\f\n  * divider\n---\nIndex   time   v(in)\n---\n0\t0.0\t8.5\t\n"


@pytest.mark.parametrize(
    ("text", "column", "row", "value"),
    [
        (PAGED + SECOND, "v(out)", -1, 3.5),
        (PAGED + SECOND, "v(in)", -1, 8.5),
        ("a b\n1 2\n\nc d\n7 8\n", "b", -1, 2),
        ("a b\n1 2\nstep reduced\n7 8\n", "b", -1, 8),
        (AVERAGES, "areaAverage(p)", -1, 7.5),
        (AVERAGES, 3, -1, 7.5),
        (UNBRACKETED, "total_y", -1, 1.2),
        (UNBRACKETED, 4, -1, 1.3),
        ("mass kg\tunc\tcost\n1.5\t(0.1)\t2\n", "mass kg", -1, 1.5),
        ("# Probe 1 (1 0 0)\n# Probe 0 1\n# Time\n1 0.5 0.6\n2 0.7 0.8\n", "1", -1, 0.8),
        ("  1  1.00000E+00  2.00000E+00\n  2-1.00000E+00-3.00000E+00\n", 2, -1, -1),
        ("0.10000-100-0.20000E+01 3.0\n", 2, -1, -2),
        ("1.000 2.0 3.0\n2.000******** 4.0\n", 3, -1, 4),
        ("0.5-1.5 3 4\n", 2, -1, 3),
        (PAGED, "v(out)", -1, 3.5),
        (PAGED, "v(out)", 1, 1.5),
        (ENERGY, "E [J](RunPeriod)", -1, 7.5),
        (ENERGY, "T [C](Hourly)", 1, 20.25),
        (FORCES, "viscous_y", -1, 5),
        (FORCES, 3, -1, 2.25),
        ("1\t((1.5 2.5 0) (0.1 0.2 0))\n", 6, -1, 0.2),
        (" 1 1.00000E+00-2.00000E+00-3.00000E-01\n", 3, -1, -2),
        (" 3*0.5 7.\n", 4, -1, 7),
        ("a\tb c\td\n1\t\t3\n", "d", -1, 3),
    ],
)
def test_solvers_tables_are_read(text, column, row, value):
    assert read_value("f", Reading(column=column, row=row), text) == value


@pytest.mark.parametrize(
    ("text", "row"), [(ENERGY, 1), (ENERGY + " 12/31  25:00:00,2", -1), (ENERGY + "x,2\n", -1)]
)
def test_a_cell_that_a_short_row_lacks_is_not_taken_from_another(text, row):
    with pytest.raises(PointFailure):
        read_value("f", Reading(column="E [J](RunPeriod)", row=row), text)


@pytest.mark.parametrize("text", ["a,b,c\n1,2,3\n4,6\n", "a b c\n1 2 3\n1.52.5 6\n"])
def test_a_last_row_that_is_not_whole_is_neither_guessed_at_nor_passed_over(text):
    with pytest.raises(PointFailure, match="do not fit"):
        read_value("f", Reading(column="b"), text)


@pytest.mark.parametrize(
    ("reading", "old", "new"),
    [(Reading(column="a"), "t,a\n1,5\n", "2,6\n"), (Reading(), "\na = 5\n", "a = 6\n")],
)
def test_a_note_that_is_added_to_an_old_file_does_not_make_its_values_new(reading, old, new):
    assert read_value("a", reading, old + new, old_lines=2) == 6
    with pytest.raises(PointFailure, match=r"copied with|no value"):
        read_value("a", reading, old + "run 2 aborted\n", old_lines=2)
