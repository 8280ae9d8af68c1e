"""Keep users' text as text, in a terminal and in a spreadsheet."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd


def printable(text: object) -> str:
    """Text from a file must not be able to steer the terminal."""
    return "".join(letter if letter.isprintable() else "?" for letter in str(text))


def csv_text(table: pd.DataFrame) -> str:
    """CSV in which no cell can be taken for a formula: such text gets a leading apostrophe."""

    def safe(cell: object) -> object:
        is_formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
        return f"'{cell}" if is_formula else cell

    texts = {
        str(name): column.map(safe)
        for name, column in table.items()
        if column.dtype.kind not in "biuf"
    }
    return table.assign(**texts).to_csv(index=bool(table.index.name), lineterminator="\n")
