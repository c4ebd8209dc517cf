"""Components from a table: one row for each, a `name` column, and one column for each key.

A list goes in one cell, as `0.05; 0.08`. A mapping goes in one cell as in the model file, or over several columns
whose names are joined with dots, as `lifetime.weibull.shape`.
"""

import re
from typing import Any

from wearnet.base.errors import InputError, quoted, unknown
from wearnet.base.spec import under
from wearnet.formats.documents import Document, parse_value
from wearnet.formats.files import FilePath
from wearnet.formats.tables.grids import folded
from wearnet.formats.tables.numbers import number
from wearnet.formats.tables.sheets import Sheet, read_sheet
from wearnet.systems.components import Component

_NAME = ("name", "component", "nom")
_REMARKS = ("description", "note", "notes", "comment", "comments", "remarks", "source")
_NUMBERS = ("failure_rate", "mttf", "repair_rate", "mttr", "probability", "capacity", "lifetime", "down", "stress")
_NUMBER_LISTS = ("degraded", "failure_split", "repair_split")
_NAME_LISTS = ("needs", "states", "for")


def read_components(path: FilePath) -> dict[str, Component]:
    """The components in a CSV file or an xlsx workbook, by name."""
    sheet = read_sheet(path, [*_NAME, *Component.model_fields])
    name_column = sheet.find(*_NAME)
    if name_column is None:
        raise sheet.fault("there is no column `name`. Add one, and a column for each key, such as failure_rate.")
    if not sheet.rows:
        raise sheet.fault("there are no rows under the header. Add one for each component.")
    columns = {keys: _values(sheet, column, keys) for keys, column in _keys(sheet, name_column).items()}
    components: dict[str, Component] = {}
    for row, name in enumerate(names := sheet.texts(name_column)):
        if not name or name in components:
            first = sheet.rows[names.index(name)][0]
            cause = f"{quoted(name)} is on line {first} too. Rename or remove one." if name else "the name is empty."
            raise sheet.fault(cause, row)
        try:
            with under(name):
                given = {keys: values[row] for keys, values in columns.items() if values[row] is not None}
                components[name] = Component(**_with_fits(_nested(given), path))
        except InputError as error:
            if error.file is None:
                error.file, error.line = sheet.file, sheet.rows[row][0]
            raise
    return components


def _keys(sheet: Sheet, name_column: int) -> dict[tuple[str, ...], int]:
    found: dict[tuple[str, ...], int] = {}
    for column, heading in enumerate(sheet.columns):
        if column == name_column or folded(heading) in _REMARKS or not (heading or any(sheet.texts(column))):
            continue
        first, *rest = (part.strip() for part in re.sub(r"\(.*\)|\[.*\]", "", heading).split("."))
        key = re.sub(r"(?<=[a-z])(?=rate$|split$)| ", "_", folded(first))
        if key not in (*Component.model_fields, "fit"):
            raise sheet.fault(unknown("column", heading, Component.model_fields))
        # Below these keys come the user's own names, whose letter case matters.
        keys = (key, *(part if key in ("down", "stress", "initial", "capacity") else part.lower() for part in rest))
        if found.setdefault(keys, column) != column:
            raise sheet.fault(f"the column {quoted(heading)} is repeated. Remove one.")
    return found


def _values(sheet: Sheet, column: int, keys: tuple[str, ...]) -> list[Any]:
    texts = sheet.texts(column)
    values: list[Any] = [None] * len(texts)
    plain = [row for row, text in enumerate(texts) if text not in ("", "-") and not text.startswith(("{", "["))]
    if keys[-1] in _NAME_LISTS:
        read: list[Any] = [re.split(r"\s*[;,|\n]\s*", texts[row].strip(" ;,|")) for row in plain]
    elif keys[0] in _NUMBER_LISTS:
        read = [_number_list(texts[row]) for row in plain]
    elif (keys[0] in _NUMBERS or len(keys) > 1) and keys[-1] != "fit":
        read = sheet.only(plain).numbers(column)
    else:
        read = [texts[row].lower() if keys == ("repair",) else texts[row] for row in plain]
    for row, value in zip(plain, read, strict=True):
        values[row] = value
    for row, text in enumerate(texts):
        if text.startswith(("{", "[")):
            try:
                values[row] = _number_list(text) if keys[0] in _NUMBER_LISTS else parse_value(text, None)
            except InputError as error:
                raise sheet.fault(error.cause, row, column) from None
    return values


def _number_list(text: str) -> list[Any]:
    """A comma parts the numbers only where nothing else does; otherwise it is a decimal mark."""
    parts = re.split(r",?[\s;|/]+", re.sub(r"\s+%", "%", text).strip("[]() ;,"))
    parts = parts[0].split(",") if len(parts) == 1 else parts
    values = [number(part, "comma" if "," in part else "point") for part in parts]
    return [part if value is None else value for part, value in zip(parts, values, strict=True)]


def _nested(given: dict[tuple[str, ...], Any]) -> dict[str, Any]:
    nested: dict[str, Any] = {}
    for keys, value in given.items():
        if any(keys[:depth] in given for depth in range(1, len(keys))):
            raise InputError("this is given both in one cell and column by column. Keep one.", keys[:1])
        level = nested
        for key in keys[:-1]:
            level = level.setdefault(key, {})
        level[keys[-1]] = value
    return nested


def _with_fits(keys: dict[str, Any], path: FilePath) -> dict[str, Any]:
    if "fit" not in keys and "lifetime" not in keys:
        return keys
    from wearnet.formats.lifetimes import component_with_fits

    return component_with_fits(keys, Document(str(path), {}))
