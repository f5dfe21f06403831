"""Text files as people save them: any common encoding, delimiter and decimal mark."""

import codecs
import csv
import os
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lagderiv._errors import InputError

_MARKS = (  # UTF-32 first: its little-endian mark begins with UTF-16's
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
_NUMBER = re.compile(r"[-+]?(?:(?:[0-9]++(?:[.,][0-9]*+)?|[.,][0-9]+)(?:[ed][-+]?[0-9]+)?|nan|inf(?:inity)?)", re.I)
# A spreadsheet's error value at the start of a row must not pass for a comment.
_COMMENT = re.compile(r"#(?!N/A|NV\b|NAME\?|[A-Z/0]+!|#+ *[,;\t])|%|!|//|```")
_NO_VALUE = re.compile(r"#[A-Z/0]+[!?]?|n/?a|null|none|missing|\?+", re.I)
_LOOKALIKES = str.maketrans({"\u2212": "-", "\xa0": " ", "\u202f": " ", "\u200b": None, "\ufeff": None})
_LONGEST_HEADING = 200  # the patterns for headings take quadratic time
_TOTALS = ("total", "totals", "sum", "mean", "average")
_ALIASES = {"longitude": "lon", "long": "lon", "lng": "lon", "latitude": "lat"}
_STAND_INS = {"lon": "x", "lat": "y", "x": "lon", "y": "lat"}


def read_text(path: str | os.PathLike[str]) -> str:
    """The text of a file, with no byte-order mark and with "\\n" ending its lines."""
    try:
        with open(path, "rb") as file:
            data = file.read()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    encoding = next((name for marks, name in _MARKS if data.startswith(marks)), "utf-8")
    if encoding == "utf-8" and data.count(0) > len(data) / 3:
        encoding = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        try:
            text = data.decode("cp1252")
        except UnicodeDecodeError:
            text = data.decode("latin-1")
    if re.search(r"[\x00-\x08]", text):
        raise InputError(f"{path} is not a text file, or is damaged. Save it as plain text (CSV for a table) in UTF-8.")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def split_heading(heading: str) -> tuple[str, str]:
    """The name and the unit in "u [m/s]", "x (mm)", "U m/s" or "x_mm"."""
    if len(heading) > _LONGEST_HEADING:
        return heading, ""
    match = (
        re.fullmatch(r"(.+?)[\s_]*[\[(](.*)[\])]", heading)
        or re.fullmatch(r"([xyzuvw]|v[xyz])\s+(?!\w{7})(\S+)", heading, re.I)
        or re.fullmatch(r"([a-z]+)[_/]([kcmu]?m|px|deg(?:rees)?)", heading, re.I)
    )
    return (match[1].strip(), match[2].strip()) if match else (heading, "")


@dataclass
class TextTable:
    """The rows of a delimited file. Cells become numbers only in the columns that are asked for."""

    path: str
    preamble: list[str]  # the lines above the first row, comments included
    headings: list[str]  # empty when there is no header
    rows: list[tuple[int, str]]  # line number and text
    delimiter: str | None
    width: int

    @cached_property
    def _numbers(self) -> np.ndarray | None:
        """The whole table at NumPy's speed, if it is nothing but plain numbers."""
        try:
            numbers = np.loadtxt([text for _, text in self.rows], delimiter=self.delimiter, comments=None, ndmin=2)
        except ValueError:
            return None
        return numbers if numbers.shape[1] == self.width else None

    @cached_property
    def cells(self) -> list[list[str]]:
        rows = []
        for line, text in self.rows:
            cells = _split(text, self.delimiter)
            # Empty cells at the end can be left out only where a header and a delimiter fix the columns.
            if len(cells) > self.width or (len(cells) < self.width and not (self.headings and self.delimiter)):
                raise InputError(
                    f"{self.path}, line {line}: expected {self.width} columns but found {len(cells)}. Give every "
                    "row the same columns, use a decimal point, and start other lines with #."
                )
            rows.append(cells + [""] * (self.width - len(cells)))
        return rows

    def is_numeric(self, index: int) -> bool:
        return self._numbers is not None or all(not row[index] or _NUMBER.fullmatch(row[index]) for row in self.cells)

    def column(self, index: int, *, finite: bool = True) -> np.ndarray:
        """One column as float64. Unless `finite`, NaN and empty cells are allowed."""
        if self._numbers is not None and not (finite and not np.isfinite(self._numbers[:, index]).all()):
            return self._numbers[:, index]
        cells = [row[index] for row in self.cells]
        values = np.full(len(cells), np.nan)
        for row, cell in enumerate(cells):
            if number := _NUMBER.fullmatch(cell):
                values[row] = float(cell.lower().replace(",", ".").replace("d", "e"))
            if (cell and not number) or (finite and not np.isfinite(values[row])):
                name = self.headings[index] if self.headings else f"column {index + 1}"
                raise InputError(
                    f"{self.path}, line {self.rows[row][0]}: {name} is {repr(cell[:40]) if cell else 'empty'}, not a "
                    "finite number. Write a plain number there, such as -1234.5, or start the line with # to skip it."
                )
        self._check_commas(cells)
        return values

    def _check_commas(self, cells: list[str]) -> None:
        """Refuse a column in which a comma may separate thousands."""
        row = next((row for row, cell in enumerate(cells) if "," in cell), None)
        if row is None:
            return
        mixed = any("." in cell for cell in cells)
        if mixed or (self.delimiter != ";" and self._all_commas_fit_thousands):
            raise InputError(
                f"{self.path}, line {self.rows[row][0]}: the comma in {cells[row]!r} could be a decimal mark or "
                "separate thousands. Write all numbers with a decimal point and no thousands separator."
            )

    @cached_property
    def _all_commas_fit_thousands(self) -> bool:
        numbers = (cell for row in self.cells for cell in row if "," in cell and _NUMBER.fullmatch(cell))
        return all(re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", cell) for cell in numbers)


def _split(text: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        # A quoted heading, and a unit in brackets after one, stay in one piece.
        cells = re.findall(r'"[^"]*"|\S+(?: [\[(][^\])]{0,80}[\])])?', text)
    elif '"' in text:
        cells = next(csv.reader([text[: csv.field_size_limit()]], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = text.split(delimiter)
    cells = [cell.strip().strip("\"'").strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _count_numbers(cells: list[str]) -> int:
    return sum(bool(_NUMBER.fullmatch(cell)) for cell in cells)


def _delimiter_of(text: str) -> str | None:
    bare = re.sub(r'"[^"]*"', '""', text).strip()
    words = bare.split()
    if len(words) > 1 and _count_numbers(words) == len(words) and not re.search(r",\s|\s,", bare):
        return "\t" if re.fullmatch(r"[^\t ]+(\t[^\t ]+)+", bare) else None
    return next((mark for mark in ";\t|," if mark in bare and _count_numbers(_split(text, mark))), None)


Line = tuple[int, str]  # its number, and its text


class _Heading(NamedTuple):
    """A line that may be the header."""

    cells: list[str]
    is_named: bool  # whether it names the known columns
    is_split_otherwise: bool  # than the rows are, or not at all


@dataclass(frozen=True)
class _RowShape:
    """What a row of one file looks like."""

    delimiter: str | None
    width: int
    numbers: int  # among its cells
    known: Callable[[str], bool]  # whether a name is that of a column which the caller can use

    def count_known(self, cells: Sequence[str]) -> int:
        return sum(self.known(split_heading(cell)[0]) for cell in cells)

    def is_pandas_default(self, cells: list[str]) -> bool:
        """The header that names nothing."""
        return cells == ["", *map(str, range(self.width - 1))]

    def _cannot_be_a_row(self, line: str, cells: list[str]) -> bool:
        return self.is_pandas_default(cells) or "=" in line  # as in "name = 1"

    def is_row(self, line: str) -> bool:
        cells = _split(line, self.delimiter)
        fits = _count_numbers(cells) >= self.numbers and len(cells) <= 2 * self.width
        return fits and not self._cannot_be_a_row(line, cells)

    def is_damaged_row(self, line: str) -> bool:
        cells = _split(line, self.delimiter)
        if self._cannot_be_a_row(line, cells) or self.count_known(cells):
            return False
        if any(_NO_VALUE.fullmatch(cell) for cell in cells):
            return True
        return bool(re.match(r'\s*"?[-+]?\.?\d', line) or (len(cells) == self.width and _count_numbers(cells)))

    def heading(self, text: str) -> _Heading | None:
        """A comment counts only if it fits the rows and names their columns."""
        comment = _COMMENT.match(text)
        text = text.lstrip("#%!/ ") if comment else text
        cells = as_a_row = _split(text, self.delimiter)
        if len(cells) == 1:  # a header typed above the rows, with another delimiter than theirs
            cells = _split(text, next((mark for mark in ";\t," if mark in text), None if self.width > 1 else ","))
        is_named = self.count_known(cells) >= min(2, self.width)
        if comment and not (len(cells) == self.width and is_named):
            return None
        return _Heading(cells, is_named, len(cells) == 1 or len(cells) != len(as_a_row))


def read_table(path: str | os.PathLike[str], known: Callable[[str], bool], text: str | None = None) -> TextTable:
    """Split a file, or this `text` from it, into title lines, a header and rows. The caller can use `known` names."""
    lines, comments = _lines_and_comments(read_text(path) if text is None else text)
    shape = _row_shape(lines, known)
    if shape is None:
        raise InputError(f"{path} has no rows of numbers. Write one row a line, with commas or spaces between numbers.")
    start = _first_row([line for _, line in lines], shape)
    rows = lines[start:]
    above = [line.strip(" ") for _, line in sorted(lines[:start] + [c for c in comments if c[0] < rows[0][0]])]
    headings = _fitted_to_the_rows(_find_headings(above, shape), rows, shape)
    return TextTable(os.fspath(path), above, headings, rows, shape.delimiter, len(headings) or shape.width)


def _lines_and_comments(text: str) -> tuple[list[Line], list[Line]]:
    lines, comments = [], []
    for number, line in enumerate((text if text.isascii() else text.translate(_LOOKALIKES)).split("\n"), 1):
        if _COMMENT.match(line.lstrip()):
            comments.append((number, line.strip()))
        elif line.strip(' \t,;|"'):
            lines.append((number, re.sub(r"\s+#\s.*", "", line) if "# " in line else line))
    return lines, comments


def _row_shape(lines: Sequence[Line], known: Callable[[str], bool]) -> _RowShape | None:
    """The end of the file tells: titles are at the top, and footers are outvoted."""
    tail = [(mark := _delimiter_of(line), _split(line, mark)) for _, line in reversed(lines[-50:])]
    tail = [(mark, cells) for mark, cells in tail if _count_numbers(cells)]
    if not tail:
        return None
    delimiter = Counter(mark for mark, _ in tail).most_common(1)[0][0]
    shapes = Counter((len(cells), _count_numbers(cells)) for mark, cells in tail if mark == delimiter)
    width, numbers = shapes.most_common(1)[0][0]
    return _RowShape(delimiter, width, numbers, known)


def _first_row(lines: Sequence[str], shape: _RowShape) -> int:
    start = next((i for i, line in enumerate(lines) if shape.is_row(line)), len(lines) - 1)
    # A title with numbers in it may look like a row, but then the header comes after it.
    for i in range(start, min(start + 20, len(lines) - 1)):
        cells = _split(lines[i], shape.delimiter)
        if shape.count_known(cells) >= 2:
            start = i + 1
            break
        if _count_numbers(cells) == shape.width:
            break
    while start and shape.is_damaged_row(lines[start - 1]):  # a mistyped first row is an error, not a title
        start -= 1
    return start


def _find_headings(above: Sequence[str], shape: _RowShape) -> list[str]:
    """The header among the lines above the data: the last that names known columns, else the last plain line."""
    candidates = [heading for text in above if (heading := shape.heading(text))]
    if not candidates:
        return []
    named = [i for i, each in enumerate(candidates) if each.is_named]
    if not named:
        last = candidates[-1]
        fits = len(last.cells) >= shape.width and not (last.is_split_otherwise and shape.width > 1)
        return last.cells if fits else []
    headings, *below = (each.cells for each in candidates[named[-1] :])
    if below and len(below[0]) == len(headings):  # a row of units
        units = ["" if split_heading(name)[1] else unit.strip("[]()") for name, unit in zip(headings, below[0])]
        return [f"{name} [{unit}]" if unit else name for name, unit in zip(headings, units)]
    return headings


def _fitted_to_the_rows(headings: list[str], rows: Sequence[Line], shape: _RowShape) -> list[str]:
    if not headings or shape.is_pandas_default(headings):
        return []
    if len(headings) == shape.width - 1:
        labels = ["".join(_split(line, shape.delimiter)[:1]) for _, line in rows[:50]]
        if len(labels) > 1 and labels == [str(i + 1) for i in range(len(labels))] and '"' in rows[0][1]:
            return ["", *headings]  # R leaves its row names without a heading
    is_a_title = shape.delimiter is None and len(headings) > shape.width and shape.count_known(headings) < 2
    return [] if is_a_title else headings


def _column_key(name: str) -> str:
    key = name.strip().lower()
    return _ALIASES.get(key, key)


def read_points(path: str | os.PathLike[str], coordinates: Sequence[str]) -> tuple[np.ndarray, list[str]]:
    """Starting points as an (m, n) array in the order of `coordinates`, and the headings of any other columns."""
    forms = {name: [_column_key(name), f"{_column_key(name)}0", f"{_column_key(name)}_0"] for name in coordinates}
    for name, keys in forms.items():
        if (other := _STAND_INS.get(keys[0])) and other not in map(_column_key, coordinates):
            forms[name] = [*keys, other]
    table = read_table(path, lambda name: any(_column_key(name) in keys for keys in forms.values()))
    columns = _named_columns(table, forms) if table.headings else _columns_in_order(table, coordinates)
    line, last = table.rows[-1]
    if any(cell.lower().rstrip(":") in _TOTALS for cell in _split(last, table.delimiter)):
        raise InputError(f"{path}, line {line}: this is a row of totals, not a point. Remove it, or start it with #.")
    others = [heading for i, heading in enumerate(table.headings) if i not in columns]
    return np.column_stack([table.column(i) for i in columns]), others


def _named_columns(table: TextTable, forms: dict[str, list[str]]) -> list[int]:
    """`forms` holds the keys by which each coordinate may be headed, the best first."""
    names = [split_heading(heading)[0] for heading in table.headings]
    columns = []
    for name, keys in forms.items():
        matches = [[i for i, each in enumerate(names) if each == name]]
        matches += [[i for i, each in enumerate(names) if _column_key(each) == key] for key in keys]
        found = [i for i in next(filter(None, matches), []) if names[i] == name or names[i] not in forms]
        if len(found) != 1:
            raise InputError(
                f"{table.path}: the header ({', '.join(table.headings)}) has {'more than one' if found else 'no'} "
                f"column {name!r}. Name the columns {','.join(forms)}, or start that line with # if it is not a header."
            )
        columns += found
    return columns


def _columns_in_order(table: TextTable, coordinates: Sequence[str]) -> list[int]:
    columns = list(range(table.width))
    if table.width == len(coordinates) + 1 and _is_index(table):
        return columns[1:]
    if table.width != len(coordinates):
        raise InputError(
            f"{table.path}, line {table.rows[0][0]}: found {table.width} columns but the points have "
            f"{len(coordinates)} ({','.join(coordinates)}). Add a header line that names the columns, and use a "
            "decimal point."
        )
    return columns


def _is_index(table: TextTable) -> bool:
    """Whether the first column only labels the rows: names, or a count from 0 or 1."""
    labels = [row[0] for row in table.cells]
    counts = ([str(i + first) for i in range(len(labels))] for first in (0, 1))
    # Two rows that count could as well be the x of three-dimensional points.
    return all(label[:1].isalpha() for label in labels) or (len(labels) > 2 and labels in counts)
