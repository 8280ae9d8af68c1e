"""The nonlinear operations of a smooth expression, with their first and second derivatives.

These are the only derivatives written by hand; the chain rule does the rest.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from custom_ipm.nlp import Vector

Flags = NDArray[np.bool_]
Partials = Sequence[Vector | float]


@dataclass(frozen=True, eq=False)
class Operation:
    """An elementwise function. Its derivatives take the arguments and then the function's value."""

    value: Callable[..., Vector]
    first: Callable[..., Partials]  # one for each argument
    second: Callable[..., Partials]  # one for each entry of `curved`
    arity: int = 1
    curved: tuple[tuple[int, int], ...] = ((0, 0),)  # the lower triangle's second derivatives
    vanishes: Callable[..., Flags] | None = None  # is 0 whatever its NaN arguments may be


def _unary(
    value: Callable[[Vector], Vector],
    first: Callable[[Vector, Vector], Vector | float],
    second: Callable[[Vector, Vector], Vector | float],
) -> Operation:
    return Operation(value, lambda u, f: [first(u, f)], lambda u, f: [second(u, f)])


def _monomial(coefficient: Vector, base: Vector, exponent: Vector) -> Vector:
    """coefficient·base^exponent, where a vanished coefficient wins over a pole at zero."""
    return coefficient * base ** np.where(coefficient == 0, 0, exponent)


def _log_of_base(base: Vector) -> Vector:
    """It multiplies a power of the base, which wins where the base is zero."""
    return np.log(np.where(base == 0, 1, base))


def _power_second(a: Vector, b: Vector, f: Vector) -> Partials:
    log = _log_of_base(a)
    mixed = a ** (b - 1) * (1 + b * log)
    return [_monomial(b * (b - 1), a, b - 2), mixed, f * log**2]


IDENTITY = Operation(np.positive, lambda u, f: [1.0], lambda u, f: [], curved=())

SQUARE = _unary(np.square, lambda u, f: 2 * u, lambda u, f: 2.0)

PRODUCT = Operation(
    np.multiply,
    first=lambda a, b, f: [b, a],
    second=lambda a, b, f: [1.0],
    arity=2,
    curved=((1, 0),),
    vanishes=lambda a, b: (a == 0) | (b == 0),
)

QUOTIENT = Operation(
    np.divide,
    first=lambda a, b, f: [1 / b, -f / b],
    second=lambda a, b, f: [-1 / b**2, 2 * f / b**2],
    arity=2,
    curved=((1, 0), (1, 1)),
    vanishes=lambda a, b: (a == 0) & (b != 0),
)

# With a constant exponent the logarithms may be NaN, but they multiply an empty gradient.
POWER = Operation(
    np.power,
    first=lambda a, b, f: [_monomial(b, a, b - 1), f * _log_of_base(a)],
    second=_power_second,
    arity=2,
    curved=((0, 0), (1, 0), (1, 1)),
)

_LN10 = np.log(10)

FUNCTIONS = {
    "sqrt": _unary(np.sqrt, lambda u, f: 0.5 / f, lambda u, f: -0.25 / (u * f)),
    "exp": _unary(np.exp, lambda u, f: f, lambda u, f: f),
    "log": _unary(np.log, lambda u, f: 1 / u, lambda u, f: -1 / u**2),
    "log10": _unary(np.log10, lambda u, f: 1 / (_LN10 * u), lambda u, f: -1 / (_LN10 * u**2)),
    "sin": _unary(np.sin, lambda u, f: np.cos(u), lambda u, f: -f),
    "cos": _unary(np.cos, lambda u, f: -np.sin(u), lambda u, f: -f),
    "tan": _unary(np.tan, lambda u, f: 1 + f**2, lambda u, f: 2 * f * (1 + f**2)),
    "asin": _unary(np.arcsin, lambda u, f: (1 - u**2) ** -0.5, lambda u, f: u * (1 - u**2) ** -1.5),
    "acos": _unary(
        np.arccos, lambda u, f: -((1 - u**2) ** -0.5), lambda u, f: -u * (1 - u**2) ** -1.5
    ),
    "atan": _unary(np.arctan, lambda u, f: 1 / (1 + u**2), lambda u, f: -2 * u / (1 + u**2) ** 2),
    "sinh": _unary(np.sinh, lambda u, f: np.cosh(u), lambda u, f: f),
    "cosh": _unary(np.cosh, lambda u, f: np.sinh(u), lambda u, f: f),
    "tanh": _unary(np.tanh, lambda u, f: 1 - f**2, lambda u, f: -2 * f * (1 - f**2)),
    "asinh": _unary(
        np.arcsinh, lambda u, f: (u**2 + 1) ** -0.5, lambda u, f: -u * (u**2 + 1) ** -1.5
    ),
    "acosh": _unary(
        np.arccosh, lambda u, f: (u**2 - 1) ** -0.5, lambda u, f: -u * (u**2 - 1) ** -1.5
    ),
    "atanh": _unary(np.arctanh, lambda u, f: 1 / (1 - u**2), lambda u, f: 2 * u / (1 - u**2) ** 2),
}
