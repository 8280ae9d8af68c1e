"""The one exception for bad input, and help in wording it."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches


class InputError(ValueError):
    """A file, table or option cannot be used. The message says where, why and what to do."""

    def __init__(
        self,
        reason: str,
        *,
        file: str | None = None,
        line: int | None = None,
        field: str | None = None,
    ) -> None:
        super().__init__(reason)
        self.reason, self.file, self.line, self.field = reason, file, line, field

    def __str__(self) -> str:
        line = f"line {self.line}" if self.line else None
        place = ", ".join(filter(None, [self.file, line, self.field]))
        return f"{place}: {self.reason}" if place else self.reason


class RowError(InputError):
    """A bad value in a network table. A reader turns `position` into a line of its file."""

    table: str
    position: int
    column: str


def suggestion(word: object, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choice, or all of them if they are few."""
    choices = list(choices)
    if close := get_close_matches(str(word), choices, n=1):
        return f"Did you mean {close[0]!r}?"
    return f"Choose from {', '.join(choices)}." if 0 < len(choices) <= 30 else ""


def listing(items: Sequence[object], most: int = 6) -> str:
    """'1, 2, 3 and 40 more'."""
    shown = ", ".join(str(item) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most} more"
