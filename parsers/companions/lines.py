"""The records of .inl and .rop files, which are in the free format of RAW."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

from parsers.errors import InputError
from parsers.psse.records import fields, number

_BARE_LABEL = re.compile(r"""^([^,'"/]*+,)\s*+([A-Za-z][^,'"/]*+)(?=,)""")  # as in 1, LINEAR 1, 10


@dataclass(frozen=True)
class Line:
    line: int
    words: list[str]
    names: tuple[str, ...] = ()

    @property
    def ends_section(self) -> bool:
        return self.words == ["0"]

    def named(self, names: str) -> "Line":
        """Too many fields are refused: that is how a decimal comma shows."""
        record = replace(self, names=tuple(names.split()))
        if len(self.words) > len(record.names):
            raise InputError(
                f"Found {len(self.words)} fields, where these belong: {', '.join(record.names)}. "
                "Write decimals with a point, and see that no line is missing above.",
                line=self.line,
            )
        return record

    def text(self, name: str) -> str:
        position = self.names.index(name)
        return self.words[position].strip("'\" ") if position < len(self.words) else ""

    def number(self, name: str, default: float | None = None) -> float:
        if not (word := self.text(name)):
            if default is None:
                raise self.error(name, "It is missing. Give it a value.")
            return default
        try:
            return number(word, self.line, "")
        except InputError:
            reason = f"Found {word[:40]!r} where a number belongs. Part the fields with commas."
            raise self.error(name, reason) from None

    def integer(self, name: str, default: int | None = None) -> int:
        if (value := self.number(name, default)) % 1:
            reason = f"Found {value:g} where a whole number belongs. Is a field or a line missing?"
            raise self.error(name, reason)
        return int(value)

    def error(self, name: str, reason: str) -> InputError:
        return InputError(reason, line=self.line, field=name)


def data_lines(text: str) -> Iterator[Line]:
    """Those that are not blank or comments, up to a Q."""
    for line, content in enumerate(text.split("\n"), 1):
        content = _BARE_LABEL.sub(r"\1'\2'", content)
        words = [] if content.lstrip().startswith("@!") else fields(content)
        if words in (["Q"], ["q"]):
            return
        if words:
            yield Line(line, words)
