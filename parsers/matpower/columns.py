"""A case's matrices, addressed by MATPOWER's names for their columns."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from parsers.errors import InputError
from parsers.matpower import layout
from parsers.matpower.literals import Matrix

Array = NDArray[Any]


def is_version_1(fields: Mapping[str, Any]) -> bool:
    """Without a version, a solved case shows it by the width of its branches."""
    if "version" in fields:
        return str(fields["version"]).strip() in ("1", "1.0")
    gen, branch = (
        getattr(fields.get(name), "values", np.empty((0, 0))) for name in ("gen", "branch")
    )
    return bool(gen.shape[1] < len(layout.GEN) and branch.shape[1] in (15, 17))


class Columns:
    """A column that the matrix lacks is 0. `further` are those after the case's data."""

    def __init__(self, fields: Mapping[str, Any], name: str, *, optional: bool = False) -> None:
        self.name, self._names = name, layout.COLUMNS[name]
        found = fields.get(name, Matrix.of(np.empty((0, 0))) if optional else None)
        if not isinstance(found, Matrix):
            raise InputError(f"The case has no matrix mpc.{name}. Is the file cut short?")
        self.lines = found.lines
        needed = layout.IN_VERSION_1.get(name, len(self._names))
        usual = max(np.bincount(found.widths, minlength=1).argmax(), needed)
        for row in np.flatnonzero(found.widths != usual)[:1]:
            reason = f"The row has {found.widths[row]} values, and {usual} are expected."
            raise InputError(reason, line=self.lines[row], field=f"mpc.{name}")
        width = min(needed if is_version_1(fields) else len(self._names), found.values.shape[1])
        self.values, self.further = np.zeros((len(found), len(self._names))), found[:, width:]
        self.values[:, :width] = found[:, :width]
        if name == "gen":  # some tools mark an unused column so
            self.values[:, needed:] = np.nan_to_num(self.values[:, needed:], posinf=0, neginf=0)
        for row, column in np.argwhere(np.isnan(self.values))[:1]:
            raise self.error(row, self._names[column], "A number is needed here, not NaN.")

    def __getitem__(self, column: str) -> Array:
        return self.values[:, self._names.index(column)]

    def __len__(self) -> int:
        return len(self.values)

    def error(self, row: int, column: str, reason: str) -> InputError:
        field = f"mpc.{self.name} row {row + 1}, column {self._names.index(column) + 1} ({column})"
        return InputError(reason, line=self.lines[row], field=field)
