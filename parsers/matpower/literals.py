"""MATLAB's matrix and cell literals."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from parsers.errors import InputError
from parsers.matpower.arithmetic import evaluate
from parsers.matpower.layout import COLUMNS

STRING = r"'(?:[^'\n]|'')*+'|\"[^\"\n]*+\""


@dataclass
class Matrix:
    """Rows shorter than the longest are padded with NaN; `widths` has each one's own length."""

    values: NDArray[np.float64]
    widths: NDArray[np.intp]
    lines: list[int | None]

    @classmethod
    def of(cls, values: NDArray[np.float64], lines: list[int | None] | None = None) -> "Matrix":
        return cls(values, np.full(len(values), values.shape[1]), lines or [None] * len(values))

    def __getitem__(self, key: Any) -> Any:
        return self.values[key]

    def __len__(self) -> int:
        return len(self.values)


def matrix(name: str, body: str, first_line: int, names: Mapping[str, Any]) -> Matrix:
    rows, lines = _rows(body.replace(",", " "), first_line)
    if not rows:
        return Matrix.of(np.empty((0, 0)))
    try:
        return Matrix.of(np.loadtxt(rows, ndmin=2, comments=None), lines)
    except ValueError:
        pass  # rows of different lengths, arithmetic, or a mistake to point out
    parsed = [_numbers(name, row, line, names) for row, line in zip(rows, lines, strict=True)]
    widths = np.array([len(row) for row in parsed])
    if widths.max() * len(rows) > 20 * widths.sum() + 10**6:
        line = lines[int(widths.argmax())]
        raise InputError("This row is far longer than the others.", line=line, field=name)
    values = np.full((len(rows), widths.max()), np.nan)
    for target, row in zip(values, parsed, strict=True):
        target[: len(row)] = row
    return Matrix(values, widths, lines)


def first_strings(body: str) -> list[str]:
    """The first string in each row of a cell array."""
    strings, row_is_open = [], True
    for token in re.findall(rf"{STRING}|[;\n]", body):
        if token in ";\n":
            row_is_open = True
        elif row_is_open:
            strings.append(token[1:-1].replace("''", "'").strip())
            row_is_open = False
    return strings


def _rows(body: str, first_line: int) -> tuple[list[str], list[int | None]]:
    rows: list[str] = []
    lines: list[int | None] = []
    carried: list[str] = []
    for line, content in enumerate(body.split("\n"), first_line):
        if "..." in content:
            carried.append(content.partition("...")[0])
            continue
        if carried:
            content, carried = " ".join([*carried, content]), []
        for row in content.split(";"):
            if row and not row.isspace():
                rows.append(row)
                lines.append(line)
    return rows, lines


def _numbers(name: str, row: str, line: int | None, names: Mapping[str, Any]) -> list[float]:
    numbers = []
    for position, word in enumerate(row.split()):
        try:
            number: float | None = float(word) if word.isascii() and "_" not in word else None
        except ValueError:
            number = evaluate(word, names)
        if number is None:
            columns = COLUMNS.get(name.rpartition(".")[2], [])
            meaning = f" ({columns[position]})" if position < len(columns) else ""
            field = f"{name} column {position + 1}{meaning}"
            raise InputError(f"{word[:40]!r} is not a number.", line=line, field=field)
        numbers.append(number)
    return numbers
