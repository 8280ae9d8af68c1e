"""A net's tables, row by row, with errors that name the cell."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from parsers.errors import InputError


class Element:
    def __init__(self, table: str, index: Any, cells: Mapping[Any, Any]) -> None:
        self.table, self.index, self._cells = table, index, cells

    @property
    def name(self) -> str:
        """Its row in a network has this name."""
        return f"{self.table} {self.index}"

    @property
    def in_service(self) -> bool:
        return self.flag("in_service", otherwise=True)

    def __getitem__(self, column: str) -> float:
        if not math.isfinite(number := self.number(column, math.nan)):
            raise self.error(column, f"A number is needed here, not {number}.")
        return number

    def __contains__(self, column: str) -> bool:
        return column in self._cells

    def positive(self, column: str, otherwise: float = math.nan) -> float:
        if not 0 < (number := self.number(column, otherwise)) < math.inf:
            raise self.error(column, f"It must be above 0, not {number:g}.")
        return number

    def number(self, column: str, otherwise: float) -> float:
        try:
            return float(value := self.given(column, otherwise))
        except (TypeError, ValueError, OverflowError):
            raise self.error(column, f"{value!r:.40} is not a number.") from None

    def unless_absent(self, column: str, otherwise: float) -> float:
        """An empty cell would make pandapower's answer NaN, so it is no default."""
        return otherwise if column not in self._cells else self[column]

    def flag(self, column: str, *, otherwise: bool = False) -> bool:
        if (value := self.given(column, otherwise)) not in (True, False):
            raise self.error(column, f"{value!r:.40} is not True or False.")
        return bool(value)

    def text(self, column: str) -> str:
        return str(self.given(column, ""))

    def given(self, column: str, otherwise: Any) -> Any:
        value = self._cells.get(column)
        is_missing = (
            value is None or value is pd.NA or (isinstance(value, float) and value != value)
        )
        return otherwise if is_missing else value

    def error(self, column: str, reason: str) -> InputError:
        return InputError(reason, field=f"net.{self.table}.loc[{self.index}, {column!r}]")


class Net:
    def __init__(self, contents: Mapping[str, Any]) -> None:
        self.contents, self._elements = contents, dict[str, dict[Any, Element]]()
        self.options = (
            options if isinstance(options := contents.get("user_pf_options"), dict) else {}
        )
        if "sn_kva" in contents or "p_kw" in self.frame("load"):
            raise InputError("The net is from pandapower 1. Load and save it with a later version.")
        facts = Element("", "", contents)
        try:
            self.base_mva, self.hertz = facts.positive("sn_mva"), facts.positive("f_hz", 50.0)
        except InputError:
            raise InputError("net.sn_mva and net.f_hz must be numbers above 0.") from None

    def frame(self, table: str) -> pd.DataFrame:
        frame = self.contents.get(table)
        return frame if isinstance(frame, pd.DataFrame) else pd.DataFrame()

    def __call__(self, table: str) -> Iterator[Element]:
        return iter(self.by_index(table).values())

    def by_index(self, table: str) -> dict[Any, Element]:
        if table not in self._elements:
            frame = self.frame(table)
            for label in (
                *frame.index[frame.index.duplicated()],
                *frame.columns[frame.columns.duplicated()],
            ):
                raise InputError(f"{label!r} is used twice.", field=f"net.{table}")
            rows = zip(frame.index.tolist(), frame.to_dict("records"), strict=False)
            self._elements[table] = {index: Element(table, index, row) for index, row in rows}
        return self._elements[table]

    def referred(self, element: Element, column: str, table: str = "bus") -> Element:
        if (found := self.by_index(table).get(element[column])) is None:
            reason = f"There is no {table} {element[column]:g}. Add it, or correct the number."
            raise element.error(column, reason)
        return found

    def bus(self, element: Element, column: str = "bus") -> int:
        return int(self.referred(element, column).index)

    def kv(self, element: Element, column: str = "bus") -> float:
        return self.referred(element, column).positive("vn_kv")

    def at_step(self, element: Element, table: str, step: str) -> Element:
        """The row of a characteristic for the element's present position."""
        wanted = element["id_characteristic_table"], element[step]
        for row in self(table):
            if (row["id_characteristic"], row["step"]) == wanted:
                return row
        reason = f"net.{table} has no row for characteristic {wanted[0]:g} at step {wanted[1]:g}."
        raise element.error(step, reason)
