"""One line of a RAW file: its fields by name, with their defaults and errors that say where."""

import math
import re
from collections.abc import Container

from parsers.errors import InputError
from parsers.psse.layouts import LIMITS, TEXTS, Layout

# Blanks or a comma part the fields, two commas enclose an empty one, and a slash begins a comment.
_FIELD = re.compile(r"""((?:[^\s,/'"]++|'[^']*+'|"[^"]*+"|['"])++)\s*+,?|,|/.*""")


def fields(content: str) -> list[str]:
    words = _FIELD.findall(content)
    while words and not words[-1]:
        words.pop()
    return words


def spans(content: str) -> list[tuple[int, int]]:
    """Where each field lies."""
    found = (match for match in _FIELD.finditer(content) if match[0][0] != "/")
    return [match.span(1) if match[1] else (match.start(), match.start()) for match in found]


def number(word: str, line: int, field: str) -> float:
    try:
        value = float(word)
    except ValueError:
        try:
            value = float(word.upper().replace("D", "E"))  # Fortran's exponent
        except ValueError:
            value = math.nan
    if (abs(value) < 1e30 and "_" not in word) or (field in LIMITS and not math.isnan(value)):
        return value
    advice = "Is a field missing, or the header's revision wrong?"
    if word[0] in "'\"":
        advice += " A bus must be given by its number."
    raise InputError(f"Found {word!r} where a number belongs. {advice}", line=line, field=field)


class Record:
    """`suffix` completes the names of a winding's fields or a converter's, as in WINDV2."""

    def __init__(self, layout: Layout, line: int, content: str, suffix: str = "") -> None:
        self.layout, self.line, self._suffix = layout, line, suffix
        self._numbers: dict[str, float] = {}
        self._texts: dict[str, str] = {}
        # Fields that play no part are checked too, since they show that others are out of place.
        for name, word in zip(layout.positions, fields(content), strict=False):
            if name in TEXTS:
                is_quoted = word[:1] in ("'", '"') and word[-1] == word[0]
                self._texts[name] = (word[1:-1] if is_quoted else word).strip()
            elif word:
                self._numbers[name] = number(word, line, name if name in LIMITS else name + suffix)

    def __getitem__(self, name: str) -> float:
        value = self._numbers.get(name, self.layout.defaults.get(name))
        if value is None:
            raise self.error(name, "It is blank, and has no default. Give it a value.")
        return value

    def get(self, name: str, default: float) -> float:
        """For a field whose default depends on others."""
        return self._numbers.get(name, default)

    def text(self, name: str, default: str = "") -> str:
        return self._texts.get(name) or default

    def integer(self, name: str) -> int:
        if not (value := self[name]).is_integer():
            advice = "Is a field missing, or the header's revision wrong?"
            raise self.error(name, f"Found {value:g} where a whole number belongs. {advice}")
        return int(value)

    def code(self, name: str, lowest: int, highest: int) -> int:
        if not lowest <= (value := self.integer(name)) <= highest:
            raise self.error(name, f"It must be from {lowest} to {highest}, not {value}.")
        return value

    def flag(self, name: str) -> bool:
        return bool(self.code(name, 0, 1))

    def magnitude(self, name: str) -> float:
        if (value := self[name]) < 0:
            raise self.error(name, "It cannot be negative.")
        return value

    def positive(self, name: str, default: float | None = None) -> float:
        if (value := self[name] if default is None else self.get(name, default)) <= 0:
            raise self.error(name, f"It must be above 0, not {value:g}.")
        return value

    def bus(self, name: str, buses: Container[int]) -> int:
        """A minus sign only says which end is metered."""
        if (bus := abs(self.integer(name))) not in buses:
            raise self.error(name, f"There is no bus {bus}. Add it, or correct the number.")
        return bus

    def error(self, name: str, reason: str) -> InputError:
        return InputError(reason, line=self.line, field=name + self._suffix)
