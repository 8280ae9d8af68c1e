"""The costs in PSS/E's optimal power flow files: a machine → its dispatch table → a curve."""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import islice

import pandas as pd

from parsers.companions.curves import piecewise, polynomial
from parsers.companions.elements import Elements
from parsers.companions.lines import Line, data_lines
from parsers.costs import Cost
from parsers.errors import InputError, listing
from parsers.network import Network

_UNITS, _TABLES = "generator dispatch", "dispatch tables"
_LINEAR, _QUADRATIC, _POLYNOMIAL = "linear costs", "piecewise-quadratic costs", "polynomial costs"
_REST = "interface and later constraints"  # these have a 0 within their records too
_SECTIONS = (
    *("bus voltage limits", "adjustable shunts", "bus loads", "adjustable load tables"),
    *(_UNITS, _TABLES, "generator reserves", "reactive capability", "adjustable reactances"),
    *(_LINEAR, _QUADRATIC, _POLYNOMIAL, "period reserves", "branch flow limits"),
)
_FIELDS = {
    _UNITS: "BUS GENID DISP DSPTBL",
    _TABLES: "TBL PMAX PMIN FUELCOST CTYP STATUS CTBL",
    _LINEAR: "LTBL LABEL NPAIRS",
    _POLYNOMIAL: "PLTBL LABEL COST COSTLIN COSTQUAD COSTEXP EXPN",
}
_CURVES = {1: _POLYNOMIAL, 2: _LINEAR}  # by CTYP


def add_rop(network: Network, text: str) -> tuple[Network, list[str]]:
    file, elements = _File(text), Elements(network)
    costs: dict[int, Cost] = {}
    taken: set[int] = set()
    for unit in file.records[_UNITS]:
        bus, name = unit.integer("BUS"), unit.text("GENID") or "1"
        label = f"{bus}-{name}"
        if not (rows := elements.find([bus], name)):
            file.remark("Machine {} is not in the case, and is left out.", label)
            continue
        if rows[0] in costs:
            raise unit.error("GENID", f"Machine {label} is given twice. Remove one.")
        table = file.table(_TABLES, unit, "DSPTBL")
        if table.line in taken:
            reason = "Machines that share a dispatch table are not modelled. Give each its own."
            raise unit.error("DSPTBL", reason)
        taken.add(table.line)
        costs |= dict.fromkeys(rows, file.cost(table, label))
        for note in _unheeded(unit, table, network.generators, rows[0]):
            file.remark(note, label)
    if not costs:
        raise InputError("It gives no machine of the case a cost. Does it belong to another?")
    if others := elements.units_beside(costs):
        file.remark("Generator {} is not listed, and keeps the case's cost, if it has one.", others)
    units = network.generators
    column = [costs.get(row, own) for row, own in zip(units.index, units["cost"], strict=True)]
    units = units.assign(cost=pd.Series(column, units.index, dtype=object))
    return network.replace(generators=units), file.notes() + elements.notes


def _unheeded(unit: Line, table: Line, generators: pd.DataFrame, row: int) -> Iterator[str]:
    if unit.number("DISP", 1.0) != 1 or table.integer("STATUS", 1) != 1:
        yield "Machine {} has a DISP or a STATUS other than 1, but is dispatched like the rest."
    for name, column in (("PMIN", "p_min_mw"), ("PMAX", "p_max_mw")):
        own = generators[column].to_numpy()[generators.index.get_loc(row)]
        if table.text(name) and not math.isclose(table.number(name), own, abs_tol=0.01):
            yield "Machine {} keeps the case's P limits, which differ from its dispatch table's."


class _File:
    def __init__(self, text: str) -> None:
        self.records: dict[str, list[Line]] = defaultdict(list)
        self._points: dict[int, list[Line]] = {}  # by the line of their header
        self._remarks: dict[str, list[str]] = defaultdict(list)
        lines = data_lines(text)
        if (code := next(lines, None)) and code.words not in (["0"], ["1"]):
            reason = "A .rop file begins with a line that holds only 0 or 1. Add it."
            raise InputError(reason, line=code.line, field="modification code")
        for section in _SECTIONS:
            self._read_section(section, lines)
        self.records[_REST] = [line for line in lines if not line.ends_section]
        for section, records in self.records.items():
            if records and section not in _FIELDS:
                self.remark("These sections are left out: {}.", section)
        self._numbered = {name: self._by_number(name) for name in (_TABLES, *_CURVES.values())}

    def table(self, section: str, record: Line, field: str) -> Line:
        """The one that a record's field refers to."""
        if (number := record.integer(field)) not in self._numbered[section]:
            reason = f"There is no table {number} among the {section}. Add it, or correct this."
            raise record.error(field, reason)
        return self._numbered[section][number]

    def cost(self, table: Line, machine: str) -> Cost:
        if (kind := table.integer("CTYP", 1)) not in _CURVES:
            reason = f"Give a polynomial (1) or a piecewise-linear curve (2), not type {kind}."
            raise table.error("CTYP", reason)
        if (fuel := table.number("FUELCOST", 1.0)) != 1:
            self.remark("FUELCOST multiplies the cost of machine {} (unconfirmed).", machine)
        curve = self.table(_CURVES[kind], table, "CTBL")
        if _CURVES[kind] == _POLYNOMIAL:
            return polynomial(curve, fuel)
        cost, is_mended = piecewise(self._points[curve.line], fuel)
        if is_mended:
            self.remark("The cost of machine {} is made convex, within its rounding.", machine)
        return cost

    def remark(self, note: str, element: str) -> None:
        self._remarks[note].append(element)

    def notes(self) -> list[str]:
        remarks = self._remarks.items()
        return [note.format(listing(list(dict.fromkeys(each)), 12)) for note, each in remarks]

    def _read_section(self, section: str, lines: Iterator[Line]) -> None:
        records = self.records[section]
        for line in lines:
            if line.ends_section:
                return
            records.append(record := line.named(_FIELDS[section]) if section in _FIELDS else line)
            if section == _LINEAR:  # a point may begin with 0, so they are counted
                count = record.integer("NPAIRS")
                points = list(islice(lines, min(max(count, 0), 10**6)))
                if count < 1 or len(points) < count or any(len(p.words) == 1 for p in points):
                    reason = f"{count} lines of MW and cost must follow. Correct them, or this."
                    raise record.error("NPAIRS", reason)
                self._points[record.line] = [point.named("MW COST") for point in points]
        if records:
            reason = f"No 0 ends the {section}. Is the file cut short?"
            raise InputError(reason, line=records[-1].line)

    def _by_number(self, section: str) -> dict[int, Line]:
        tables: dict[int, Line] = {}
        for table in self.records[section]:
            if tables.setdefault(number := table.integer(table.names[0]), table) is not table:
                raise table.error(table.names[0], f"Table {number} is given twice. Renumber one.")
        return tables
