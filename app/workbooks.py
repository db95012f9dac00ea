"""Writing a table to a file that a spreadsheet opens: as CSV, or as a workbook."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from skerry.files import check_writable, replacing, text_output
from skerry.shared.basics.errors import InputError
from skerry.shared.fronts.export import write_csv

MOST_ROWS, MOST_COLUMNS = 1_048_575, 16_384  # that Excel opens, below the headings
_OTHER_WORKBOOKS = (".xls", ".xlsm", ".xlsb", ".ods", ".numbers")


def check_table_name(output: str | None) -> None:
    """Raise `InputError` if a file cannot be written, or would not be what its name says."""
    if output is not None and check_writable(output).suffix.lower() in _OTHER_WORKBOOKS:
        raise InputError(f"cannot write {output}: end its name in .xlsx or .csv")


def write_table(output: str | None, columns: Mapping[str, Sequence[Any]]) -> None:
    """Write a workbook if the name ends in .xlsx, and otherwise CSV."""
    check_table_name(output)
    if output is not None and Path(output).suffix.lower() == ".xlsx":
        return write_workbook(output, columns)
    with text_output(output) as file:
        write_csv(file, list(columns), zip(*columns.values(), strict=True))


def write_workbook(output: str, columns: Mapping[str, Sequence[Any]]) -> None:
    """Numbers read back exactly, and text is never a formula."""
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell
    from openpyxl.utils import get_column_letter

    if len(columns) > MOST_COLUMNS or max(map(len, columns.values())) > MOST_ROWS:
        size = f"{MOST_ROWS:,} rows and {MOST_COLUMNS:,} columns"
        raise InputError(f"a workbook holds at most {size}; write CSV")
    sheet = (book := Workbook(write_only=True)).create_sheet("points")
    sheet.freeze_panes = "A2"
    for k, name in enumerate(columns, 1):
        sheet.column_dimensions[get_column_letter(k)].width = min(max(13, len(name) + 2), 40)

    def cell(value: Any) -> Any:
        is_number = isinstance(value, float) and math.isfinite(value)
        if not (is_number or isinstance(value, str)):
            return None if isinstance(value, float) else value
        made = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", str(value)))
        made.data_type = "n" if is_number else "s"  # openpyxl would round, or see a formula
        return made

    with replacing(output) as file:
        for row in [columns, *zip(*columns.values(), strict=True)]:
            sheet.append(list(map(cell, row)))
        book.save(file)
