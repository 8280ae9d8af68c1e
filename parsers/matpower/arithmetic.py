"""The value of a scalar MATLAB expression, worked out from its syntax tree and never run."""

import ast
import math
import operator
import re
from collections.abc import Callable, Mapping
from typing import Any

_OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_FUNCTIONS = {name: getattr(math, name) for name in "sqrt sin cos tan asin acos atan exp".split()}
_CONSTANTS = {"pi": math.pi, "true": 1.0, "false": 0.0, "Inf": math.inf, "inf": math.inf}

# Too long to be data; a chain of powers, which MATLAB groups the other way; Python-only syntax.
_UNSAFE = re.compile(
    r".{400}|\^[-+ \w.]*\^|\*\*|[^-+*/^ \t\w.,()]|\b\d[\d.]*(?:[eE][-+]?\d+)?[a-df-z_]"
)


def evaluate(expression: str, names: Mapping[str, Any]) -> float | None:
    """None if it is more than arithmetic on known numbers and single matrix entries."""
    expression = re.sub(r"\.([*/^])", r"\1", expression).strip()
    if _UNSAFE.search(expression):
        return None
    try:
        return _value(ast.parse(expression.replace("^", "**"), mode="eval").body, names)
    except (SyntaxError, ValueError, TypeError, LookupError, ArithmeticError, MemoryError):
        return None


def _value(node: ast.expr, names: Mapping[str, Any]) -> float:
    match node:
        case ast.Constant(value=int() | float() as number):
            return float(number)
        case ast.Name() | ast.Attribute():
            name = ast.unparse(node)
            return _scalar(names[name] if name in names else _CONSTANTS[name])
        case ast.UnaryOp(op=op, operand=operand):
            return _OPERATORS[type(op)](_value(operand, names))
        case ast.BinOp(left=left, op=op, right=right):
            return _OPERATORS[type(op)](_value(left, names), _value(right, names))
        case ast.Call(func=ast.Name(id=name), args=[argument]) if name not in names:
            return float(_FUNCTIONS[name](_value(argument, names)))
        case ast.Call(func=matrix, args=[row, column]):
            i, j = _value(row, names), _value(column, names)
            if i >= 1 and j >= 1 and i.is_integer() and j.is_integer():
                return float(names[ast.unparse(matrix)][int(i) - 1, int(j) - 1])
    raise ValueError


def _scalar(value: Any) -> float:
    if not isinstance(value, float):
        raise TypeError
    return value
