"""Reading a person's file, however it was saved."""

import csv
import io
import os
import re
import warnings
import zipfile
from collections.abc import Iterable

from skerry.shared.basics import limits
from skerry.shared.basics.errors import InputError
from skerry.shared.parsing.decoding import decode

File = str | os.PathLike[str]
_ZIP, _OLD_WORKBOOK = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
#: A cell whose formula gives a number, and which lacks that or has 0. Libraries write such cells,
#: and mark a workbook whose zeros are yet to be worked out.
_FORMULA = re.compile(
    rb'<c r="(\w+)"(?: s="\d+"| t="n"| cm="\d+")*+><f\b[^<>]*+>(?:[^<]*+</f>)?'
    rb"(?:<v ?/>|<v>(0)?</v>)?</c>"
)
_TO_BE_COMPUTED = re.compile(rb'fullCalcOnLoad="(1|true)"')


def read_text(path: File) -> str:
    """Return a file's text with "\\n" line ends."""
    return _as_text(path, _read(path), ())


def read_tables(path: File, names: Iterable[str] = ()) -> dict[str, str]:
    """Return a file's text, or each sheet of a workbook with tabs between its cells, by its title.

    `names` that are expected in it settle a code page.
    """
    data = _read(path)
    if not data.startswith(_ZIP):
        return {"": _as_text(path, data, names)}
    try:
        with warnings.catch_warnings(action="ignore"):
            return _sheets(data) or {"": ""}
    except InputError as error:
        raise InputError(f"{path} {error}") from None
    except Exception:  # openpyxl has errors of every kind for a file that it cannot read
        raise InputError(f"{path} is damaged, or not an .xlsx workbook; save it as CSV") from None


def _read(path: File) -> bytes:
    try:
        with open(path, "rb") as file:
            data = file.read(limits.MAX_TEXT_FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: {getattr(error, 'strerror', error)}") from None
    if len(data) > limits.MAX_TEXT_FILE_BYTES:
        raise InputError(f"{path} is over the limit of {limits.MAX_TEXT_FILE_BYTES >> 20} MiB")
    return data


def _as_text(path: File, data: bytes, names: Iterable[str]) -> str:
    if data.startswith((_ZIP, _OLD_WORKBOOK)):
        raise InputError(f"{path} is a workbook or an archive; save it as CSV or plain text")
    text = decode(data, names)
    if "\0" in text:
        raise InputError(f"{path} is not a text file")
    return text


def _sheets(data: bytes) -> dict[str, str]:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(each.file_size for each in archive.infolist()) > limits.MAX_WORKBOOK_BYTES:
            raise InputError(
                f"is over the limit of {limits.MAX_WORKBOOK_BYTES >> 20} MiB, unpacked"
            )
        parts = (name for name in archive.namelist() if name.startswith("xl/worksheets/"))
        has_false_zeros = _TO_BE_COMPUTED.search(archive.read("xl/workbook.xml"))
        for formula in (each for name in parts for each in _FORMULA.finditer(archive.read(name))):
            if has_false_zeros or not formula[2]:
                raise InputError(
                    f"has formulas with no values yet, as in cell {formula[1].decode()}; "
                    "open it in a spreadsheet, recalculate it and save it"
                )
    book, texts = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True), {}
    cells = characters = 0
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # they may be false
        writer = csv.writer(text := io.StringIO(), delimiter="\t", lineterminator="\n")
        for row in sheet.iter_rows(values_only=True):
            cells, characters = cells + 1 + len(row), characters + writer.writerow(row)
            if cells > limits.MAX_WORKBOOK_CELLS or characters > limits.MAX_TEXT_FILE_BYTES:
                raise InputError(f"is over the limit of {limits.MAX_WORKBOOK_CELLS:,} cells")
        if text.getvalue().strip() and sheet.sheet_state == "visible":
            texts[sheet.title] = text.getvalue()
    return texts
