"""The data that a MATPOWER `.m` file defines, read without running it.

Literals, scalar arithmetic and the scaling of whole columns (the way that distribution cases
convert kW and ohms) are understood. Any other statement that could change the data is refused.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from parsers.errors import InputError
from parsers.matpower import layout
from parsers.matpower.arithmetic import evaluate
from parsers.matpower.literals import STRING, Literal, Matrix, first_strings, matrix

_CODE = re.compile(rf"(?:[^%#'\"]++|{STRING}|['\"])*+")  # of a line, up to its comment
_SEPARATORS = re.compile(r"[\s;,]*+")
_LITERAL = re.compile(r"([A-Za-z][\w.]*+)[ \t]*+=[ \t]*+(?:\.\.\.[^\n]*+\s*+)?([\[{])")
_CELL_BODY = re.compile(rf"(?:{STRING}|[^'\"}}]++)*+")
_STATEMENT = re.compile(rf"(?:{STRING}|\.\.\.[^\n]*+\n|[^;\n])++")
_COLUMNS = r"([\w.]++) ?\( ?: ?, ?(\[[^\]]*+\]|\w++) ?\)"
_SCALING = re.compile(rf"{_COLUMNS} ?= ?{_COLUMNS} ?(\.?[*/].+)")
_HARMLESS = re.compile(r"clc|format\b.*|(disp|fprintf|warning) ?\((?:" + STRING + r")\)")
_OPENS_BLOCK = re.compile(r"(if|for|while|switch|try)\b")


@dataclass(frozen=True)
class _Statement:
    line: int
    text: str  # for a literal, the name assigned to
    bracket: str = ""
    body: str = ""
    column: int = 0  # at which the body begins

    def refusal(self) -> InputError:
        return InputError(
            f"The statement `{self.text[:60]}` may change the data, and case files are never run. "
            "Apply it to the numbers, or save the case again from MATPOWER with savecase.",
            line=self.line,
        )


def read_fields(text: str) -> dict[str, Any]:
    """The fields of the case: numbers, strings, lists of names and `Matrix` objects."""
    script = _Script()
    statements = statements_of(text)
    for statement in statements:
        if statement.text in ("return", "end", "endfunction") and not script.open_blocks:
            break
        script.apply(statement, statements)
    if script.open_blocks:
        raise InputError("An `if` has no `end`. Is the file cut short?")
    return script.fields()


def statements_of(text: str) -> Iterator[_Statement]:
    return _statements(_without_comments(text))


class _Script:
    def __init__(self) -> None:
        self.names: dict[str, Any] = {}
        self.prefix = "mpc."
        self.open_blocks = 0
        self._outputs: set[str] | None = None  # of a version 1 function

    def fields(self) -> dict[str, Any]:
        if self._outputs:
            return {name: value for name, value in self.names.items() if name in self._outputs}
        own = (name for name in self.names if name.startswith(self.prefix))
        return {name.removeprefix(self.prefix): self.names[name] for name in own}

    def apply(self, statement: _Statement, rest: Iterator[_Statement]) -> None:
        text = statement.text
        if statement.bracket:
            self._literal(statement)
        elif match := re.fullmatch(r"function ?(\[[^\]]*+\]|\w++) ?=.*", text):
            outputs = re.findall(r"\w+", match[1])
            self.prefix = f"{outputs[0]}." if len(outputs) == 1 else ""
            if len(outputs) > 1:
                self.names["version"], self._outputs = "1", {"version", *outputs}
        elif text == "define_constants":
            for columns in (layout.BUS, layout.GEN, layout.BRANCH):
                self.names.update((name, float(i)) for i, name in enumerate(columns, 1))
        elif match := re.fullmatch(r"\[([\w ,]*+)\] ?= ?(idx_bus|idx_gen|idx_brch|idx_cost)", text):
            values = map(float, layout.INDEX_FUNCTIONS[match[2]])
            self.names.update(zip(re.findall(r"\w+", match[1]), values, strict=False))
        elif match := re.fullmatch(r"if\b(.+)", text):
            self._condition(statement, evaluate(match[1], self.names), rest)
        elif text in ("end", "endif") and self.open_blocks:
            self.open_blocks -= 1
        elif match := _SCALING.fullmatch(text):
            self._scale(statement, *match.groups())
        elif match := re.fullmatch(r"([A-Za-z][\w.]*+) ?= ?(.+)", text):
            self._assign(statement, match[1], match[2])
        elif not _HARMLESS.fullmatch(text):
            raise statement.refusal()

    def _literal(self, statement: _Statement) -> None:
        name = statement.text
        if statement.bracket == "{":
            self.names[name] = first_strings(statement.body)
        elif name.removeprefix(self.prefix) in layout.MATRICES:
            literal = Literal(statement.body, statement.line, statement.column)
            self.names[name] = matrix(name, literal, self.names)
        else:
            self.names[name] = statement.body.split()  # only whether it is empty matters

    def _assign(self, statement: _Statement, name: str, expression: str) -> None:
        if re.fullmatch(STRING, expression):
            self.names[name] = expression[1:-1]
        elif (value := evaluate(expression, self.names)) is not None:
            self.names[name] = value
        elif not (f"{name}." == self.prefix and re.fullmatch(r"struct( ?\(\))?", expression)):
            raise statement.refusal()

    def _condition(
        self, statement: _Statement, value: float | None, rest: Iterator[_Statement]
    ) -> None:
        if value is None:
            raise statement.refusal()
        self.open_blocks += 1
        depth = 0 if value else 1
        while depth and (skipped := next(rest, None)):
            if skipped.text.startswith("else") and depth == 1:
                raise skipped.refusal()
            depth += bool(_OPENS_BLOCK.match(skipped.text)) - (skipped.text in ("end", "endif"))
            self.open_blocks -= not depth

    def _scale(
        self, statement: _Statement, name: str, columns: str, source: str, sources: str, by: str
    ) -> None:
        target, factor = self.names.get(name), evaluate(f"1 {by}", self.names)
        # Only a product is linear in what it multiplies: `x * 2 + 1` is not a scaling.
        is_product = evaluate(f"0 {by}", self.names) == 0
        if not isinstance(target, Matrix) or source != name or factor is None or not is_product:
            raise statement.refusal()
        into, out_of = (self._column_indices(c, target) for c in (columns, sources))
        if not into or len(into) != len(out_of):
            raise statement.refusal()
        target.scale(into, out_of, factor)

    def _column_indices(self, written: str, target: Matrix) -> list[int]:
        words = written.strip("[]").replace(",", " ").split()
        numbers = [evaluate(word, self.names) or 0.0 for word in words]
        valid = all(n.is_integer() and 1 <= n <= target.values.shape[1] for n in numbers)
        return [int(n) - 1 for n in numbers] if valid else []


def _without_comments(text: str) -> str:
    """Comments are blanked, so lines keep their numbers."""
    lines, depth = text.split("\n"), 0
    for i, line in enumerate(lines):
        if depth or "%" in line or "#" in line:
            depth += line.strip() == "%{"
            lines[i] = "" if depth else line[: _end_of(_CODE, line, 0)]
            depth -= bool(depth) and line.strip() == "%}"
    return "\n".join(lines)


def _statements(text: str) -> Iterator[_Statement]:
    position, counted, line = 0, 0, 1
    while (position := _end_of(_SEPARATORS, text, position)) < len(text):
        line, counted = line + text.count("\n", counted, position), position
        if literal := _LITERAL.match(text, position):
            name, bracket, start = literal[1], literal[2], literal.end()
            end = text.find("]", start) if bracket == "[" else _end_of(_CELL_BODY, text, start)
            body = text[start:end]
            if text[end : end + 1] not in ("]", "}") or (bracket == "[" and "=" in body):
                reason = f"The `{bracket}` is never closed. Is the file cut short?"
                raise InputError(reason, line=line, field=name)
            column = start - text.rfind("\n", 0, start) - 1
            yield _Statement(line + literal[0].count("\n"), name, bracket, body, column)
            position = end + 1
        else:
            end = _end_of(_STATEMENT, text, position)
            yield _Statement(line, " ".join(re.sub(r"\.\.\..*", "", text[position:end]).split()))
            position = end


def _end_of(pattern: re.Pattern[str], text: str, position: int) -> int:
    match = pattern.match(text, position)
    return match.end() if match else position
