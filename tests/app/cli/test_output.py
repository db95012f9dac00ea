import io
import json
from decimal import Decimal

from skerry.cli.output import print_json_rows, print_table
from skerry.cli.summary import where
from skerry.shared.fronts.export import write_csv


def test_text_cannot_become_a_formula_but_numbers_keep_their_sign():
    file = io.StringIO()
    write_csv(file, ["=name", "f1"], [["@SUM(A1)", -0.1], [" +1", 1e-300]])
    assert file.getvalue() == "'=name,f1\n'@SUM(A1),-0.1\n' +1,1e-300\n"


def test_nor_can_it_in_a_spreadsheet_that_splits_at_semicolons_or_tabs():
    file = io.StringIO()
    write_csv(file, ["worker"], [["a;=1+1"], ["b\t@c"], ["plain-name; d"]])
    assert file.getvalue() == "worker\na;'=1+1\nb\t'@c\nplain-name; d\n"


def test_text_cannot_steer_a_terminal(capsys):
    print_table(["name"], [["\x1b[2Jevil\nline"]])
    assert capsys.readouterr().out.splitlines()[2:] == [r"\x1b[2Jevil\nline"]


def test_json_rows_are_the_same_from_either_database(capsys):
    print_json_rows(["sum", "blob"], [[Decimal(12), b"\x01\xff"]])
    assert json.loads(capsys.readouterr().out) == [{"sum": 12, "blob": "01ff"}]


def test_a_hint_repeats_no_password():
    for db in ("postgresql://me:s3@h/db", "postgresql://me@h/db?password=s3"):
        assert where(None, db) == " --db postgresql://me@h/db"
