"""Transformer impedance correction tables: a factor on the impedance, by ratio or by angle."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from parsers.errors import InputError
from parsers.psse.framing import Frame
from parsers.psse.records import fields, number


@dataclass(frozen=True)
class Correction:
    line: int
    settings: list[float]
    factors: list[complex]

    @property
    def is_by_angle(self) -> bool:
        """PSS/E takes a table for one of angles if it reaches beyond any likely ratio."""
        return self.settings[0] < 0.5 or self.settings[-1] > 1.5

    def factor(self, ratio: float, angle_deg: float) -> complex:
        """Straight lines join the points, and the factor stays level beyond the ends."""
        setting = angle_deg if self.is_by_angle else ratio
        return complex(np.interp(setting, self.settings, self.factors))

    def check(self) -> None:
        if len(self.settings) < 2:
            reason = "A table that a transformer names needs two points or more."
            raise InputError(reason, line=self.line, field="F2")
        for point, (low, high) in enumerate(pairwise(self.settings), 2):
            if high <= low:
                reason = f"The points must ascend, but {high:g} follows {low:g}. Put them in order."
                raise InputError(reason, line=self.line, field=f"T{point}")
        for point, factor in enumerate(self.factors, 1):
            if factor.real <= 0 and not factor.imag:
                raise InputError("A factor must be above 0.", line=self.line, field=f"F{point}")


def corrections(framed: Frame) -> dict[int, Correction]:
    """From revision 34 the factors are complex, and a table runs on until a factor of 0."""
    tables, is_complex = {}, framed.revision > 33
    width = 3 if is_complex else 2
    lines = iter(framed.contents["IMPEDANCE CORRECTION"])
    for line, content in lines:
        name, *values = _numbers(line, content) or [0.0]
        while is_complex and _runs_on(values) and (following := next(lines, None)):
            values += _numbers(*following)
        values += [0.0] * (-len(values) % width)
        table = tables[int(name)] = Correction(line, [], [])
        for first in range(0, len(values), width):
            if not (factor := complex(*values[first + 1 : first + width])):
                break
            table.settings.append(values[first])
            table.factors.append(factor)
    return tables


def _numbers(line: int, content: str) -> list[float]:
    return [number(word or "0", line, f"field {at}") for at, word in enumerate(fields(content), 1)]


def _runs_on(values: list[float]) -> bool:
    """A line that ends in a whole point, and not in the closing one, has another after it."""
    return len(values) % 3 == 0 and any(values[-2:])
