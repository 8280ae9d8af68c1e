"""Problems from Hock and Schittkowski, Test Examples for Nonlinear Programming Codes (1981).

Each is (start, objective, constraints, known optimum, bounds), with variables a, b, c, …
"""

import math
from typing import Any

from pyomo.core import cos, exp, log, sin

from benchmarks.general.small import FREE, POSITIVE, none, small

R2, R3 = math.sqrt(2), math.sqrt(3)


def rosenbrock(a: Any, b: Any) -> Any:
    return 100 * (b - a**2) ** 2 + (1 - a) ** 2


def on_three_surfaces(a: Any, b: Any, c: Any, d: Any, e: Any) -> list[Any]:
    return [a**2 + b**2 + c**2 + d**2 + e**2 == 10, b * c == 5 * d * e, a**3 + b**3 == -1]


def above_exponentials(a: Any, b: Any, c: Any) -> list[Any]:
    return [b >= exp(a), c >= exp(b)]


# fmt: off
STATEMENTS: dict[int, tuple[Any, ...]] = {
    1: ((-2, 1), rosenbrock, none, 0, [FREE, (-1.5, None)]),
    3: ((10, 1), lambda a, b: b + 1e-5 * (b - a)**2, none, 0, [FREE, POSITIVE]),
    4: ((1.125, 0.125), lambda a, b: (a + 1)**3 / 3 + b, none, 8 / 3, [(1, None), POSITIVE]),
    5: ((0, 0), lambda a, b: sin(a + b) + (a - b)**2 - 1.5 * a + 2.5 * b + 1, none,
        -R3 / 2 - math.pi / 3, [(-1.5, 4), (-3, 3)]),
    6: ((-1.2, 1), lambda a, b: (1 - a)**2, lambda a, b: [10 * (b - a**2) == 0], 0, FREE),
    7: ((2, 2), lambda a, b: log(1 + a**2) - b, lambda a, b: [(1 + a**2)**2 + b**2 == 4],
        -R3, FREE),
    8: ((2, 1), lambda a, b: -1, lambda a, b: [a**2 + b**2 == 25, a * b == 9], -1, FREE),
    9: ((0, 0), lambda a, b: sin(math.pi * a / 12) * cos(math.pi * b / 16),
        lambda a, b: [4 * a == 3 * b], -0.5, FREE),
    10: ((-10, 10), lambda a, b: a - b, lambda a, b: [3 * a**2 - 2 * a * b + b**2 <= 1], -1, FREE),
    11: ((4.9, 0.1), lambda a, b: (a - 5)**2 + b**2 - 25, lambda a, b: [b >= a**2],
         -8.498464223, FREE),
    12: ((0, 0), lambda a, b: a**2 / 2 + b**2 - a * b - 7 * a - 7 * b,
         lambda a, b: [4 * a**2 + b**2 <= 25], -30, FREE),
    14: ((2, 2), lambda a, b: (a - 2)**2 + (b - 1)**2,
         lambda a, b: [a**2 / 4 + b**2 <= 1, a - 2 * b == -1], 9 - 2.875 * math.sqrt(7), FREE),
    18: ((2, 2), lambda a, b: a**2 / 100 + b**2, lambda a, b: [a * b >= 25, a**2 + b**2 >= 25],
         5, [(2, 50), (0, 50)]),
    19: ((20.1, 5.84), lambda a, b: (a - 10)**3 + (b - 20)**3,
         lambda a, b: [(a - 5)**2 + (b - 5)**2 >= 100, (b - 5)**2 + (a - 6)**2 <= 82.81],
         -6961.81381, [(13, 100), (0, 100)]),
    21: ((-1, -1), lambda a, b: a**2 / 100 + b**2 - 100, lambda a, b: [10 * a - b >= 10],
         -99.96, [(2, 50), (-50, 50)]),
    22: ((2, 2), lambda a, b: (a - 2)**2 + (b - 1)**2, lambda a, b: [a + b <= 2, b >= a**2],
         1, FREE),
    23: ((3, 1), lambda a, b: a**2 + b**2,
         lambda a, b: [a + b >= 1, a**2 + b**2 >= 1, 9 * a**2 + b**2 >= 9, a**2 >= b, b**2 >= a],
         2, (-50, 50)),
    24: ((1, 0.5), lambda a, b: ((a - 3)**2 - 9) * b**3 / (27 * R3),
         lambda a, b: [a / R3 >= b, (0, a + R3 * b, 6)], -1, POSITIVE),
    26: ((-2.6, 2, 2), lambda a, b, c: (a - b)**2 + (b - c)**4,
         lambda a, b, c: [(1 + b**2) * a + c**4 == 3], 0, FREE),
    27: ((2, 2, 2), lambda a, b, c: (a - 1)**2 / 100 + (b - a**2)**2,
         lambda a, b, c: [a + c**2 == -1], 0.04, FREE),
    28: ((-4, 1, 1), lambda a, b, c: (a + b)**2 + (b + c)**2,
         lambda a, b, c: [a + 2 * b + 3 * c == 1], 0, FREE),
    29: ((1, 1, 1), lambda a, b, c: -a * b * c, lambda a, b, c: [a**2 + 2 * b**2 + 4 * c**2 <= 48],
         -16 * R2, FREE),
    30: ((1, 1, 1), lambda a, b, c: a**2 + b**2 + c**2, lambda a, b, c: [a**2 + b**2 >= 1],
         1, [(1, 10), (-10, 10), (-10, 10)]),
    31: ((1, 1, 1), lambda a, b, c: 9 * a**2 + b**2 + 9 * c**2, lambda a, b, c: [a * b >= 1],
         6, [(-10, 10), (1, 10), (-10, 1)]),
    32: ((0.1, 0.7, 0.2), lambda a, b, c: (a + 3 * b + c)**2 + 4 * (a - b)**2,
         lambda a, b, c: [6 * b + 4 * c - a**3 >= 3, a + b + c == 1], 1, POSITIVE),
    34: ((0, 1.05, 2.9), lambda a, b, c: -a, above_exponentials, -math.log(math.log(10)),
         [(0, 100), (0, 100), (0, 10)]),
    35: ((0.5, 0.5, 0.5),
         lambda a, b, c: 9 - 8 * a - 6 * b - 4 * c + 2 * (a**2 + b**2 + a * b + a * c) + c**2,
         lambda a, b, c: [a + b + 2 * c <= 3], 1 / 9, POSITIVE),
    36: ((10, 10, 10), lambda a, b, c: -a * b * c, lambda a, b, c: [a + 2 * b + 2 * c <= 72],
         -3300, [(0, 20), (0, 11), (0, 42)]),
    37: ((10, 10, 10), lambda a, b, c: -a * b * c, lambda a, b, c: [(0, a + 2 * b + 2 * c, 72)],
         -3456, (0, 42)),
    38: ((-3, -1, -3, -1),
         lambda a, b, c, d: rosenbrock(a, b) + 90 * (d - c**2)**2 + (1 - c)**2
         + 10.1 * ((b - 1)**2 + (d - 1)**2) + 19.8 * (b - 1) * (d - 1), none, 0, (-10, 10)),
    39: ((2, 2, 2, 2), lambda a, b, c, d: -a,
         lambda a, b, c, d: [b == a**3 + c**2, a**2 == b + d**2], -1, FREE),
    40: ((0.8,) * 4, lambda a, b, c, d: -a * b * c * d,
         lambda a, b, c, d: [a**3 + b**2 == 1, a**2 * d == c, d**2 == b], -0.25, FREE),
    41: ((2, 2, 2, 2), lambda a, b, c, d: 2 - a * b * c,
         lambda a, b, c, d: [a + 2 * b + 2 * c == d], 52 / 27, [(0, 1)] * 3 + [(0, 2)]),
    42: ((1, 1, 1, 1), lambda *x: sum((v - i)**2 for i, v in enumerate(x, 1)),
         lambda a, b, c, d: [a == 2, c**2 + d**2 == 2], 28 - 10 * R2, FREE),
    43: ((0, 0, 0, 0),
         lambda a, b, c, d: a**2 + b**2 + 2 * c**2 + d**2 - 5 * a - 5 * b - 21 * c + 7 * d,
         lambda a, b, c, d: [a**2 + b**2 + c**2 + d**2 + a - b + c - d <= 8,
                             a**2 + 2 * b**2 + c**2 + 2 * d**2 - a - d <= 10,
                             2 * a**2 + b**2 + c**2 + 2 * a - b - d <= 5], -44, FREE),
    60: ((2, 2, 2), lambda a, b, c: (a - 1)**2 + (a - b)**2 + (b - c)**4,
         lambda a, b, c: [a * (1 + b**2) + c**4 == 4 + 3 * R2], 0.03256820025, (-10, 10)),
    61: ((0, 0, 0), lambda a, b, c: 4 * a**2 + 2 * b**2 + 2 * c**2 - 33 * a + 16 * b - 24 * c,
         lambda a, b, c: [3 * a - 2 * b**2 == 7, 4 * a - c**2 == 11], -143.6461422, FREE),
    63: ((2, 2, 2), lambda a, b, c: 1000 - a**2 - 2 * b**2 - c**2 - a * b - a * c,
         lambda a, b, c: [8 * a + 14 * b + 7 * c == 56, a**2 + b**2 + c**2 == 25],
         961.7151721, POSITIVE),
    64: ((1, 1, 1), lambda a, b, c: 5 * a + 50000 / a + 20 * b + 72000 / b + 10 * c + 144000 / c,
         lambda a, b, c: [4 / a + 32 / b + 120 / c <= 1], 6299.842428, (1e-5, None)),
    65: ((-5, 5, 0), lambda a, b, c: (a - b)**2 + (a + b - 10)**2 / 9 + (c - 5)**2,
         lambda a, b, c: [a**2 + b**2 + c**2 <= 48], 0.9535288567,
         [(-4.5, 4.5), (-4.5, 4.5), (-5, 5)]),
    66: ((0, 1.05, 2.9), lambda a, b, c: 0.2 * c - 0.8 * a, above_exponentials, 0.5181632741,
         [(0, 100), (0, 100), (0, 10)]),
    71: ((1, 5, 5, 1), lambda a, b, c, d: a * d * (a + b + c) + c,
         lambda a, b, c, d: [a * b * c * d >= 25, a**2 + b**2 + c**2 + d**2 == 40],
         17.0140173, (1, 5)),
    77: ((2,) * 5,
         lambda a, b, c, d, e: (a - 1)**2 + (a - b)**2 + (c - 1)**2 + (d - 1)**4 + (e - 1)**6,
         lambda a, b, c, d, e: [a**2 * d + sin(d - e) == 2 * R2, b + c**4 * d**2 == 8 + R2],
         0.24150513, FREE),
    78: ((-2, 1.5, 2, -1, -1), lambda *x: math.prod(x), on_three_surfaces, -2.91970041, FREE),
    80: ((-2, 2, 2, -1, -1), lambda *x: exp(math.prod(x)), on_three_surfaces, 0.0539498478,
         [(-2.3, 2.3)] * 2 + [(-3.2, 3.2)] * 3),
    100: ((1, 2, 0, 4, 0, 1, 1),
          lambda a, b, c, d, e, f, g: (a - 10)**2 + 5 * (b - 12)**2 + c**4 + 3 * (d - 11)**2
          + 10 * e**6 + 7 * f**2 + g**4 - 4 * f * g - 10 * f - 8 * g,
          lambda a, b, c, d, e, f, g: [
              2 * a**2 + 3 * b**4 + c + 4 * d**2 + 5 * e <= 127,
              7 * a + 3 * b + 10 * c**2 + d - e <= 282,
              23 * a + b**2 + 6 * f**2 - 8 * g <= 196,
              4 * a**2 + b**2 - 3 * a * b + 2 * c**2 + 5 * f - 11 * g <= 0], 680.6300573, FREE),
}
# fmt: on

CONVEX = {3, 4, 10, 11, 12, 14, 21, 22, 28, 34, 35, 43, 64, 65, 66}

PROBLEMS = {
    f"hs{number}": small(*statement, unimodal=number in CONVEX)
    for number, statement in STATEMENTS.items()
}
