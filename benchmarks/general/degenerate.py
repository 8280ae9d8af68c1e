"""Feasible, bounded problems that break an assumption of interior-point theory."""

import math

from pyomo.core import exp, log, sqrt

from benchmarks.general.small import FREE, POSITIVE, none, small, unimodal

# fmt: off
PROBLEMS = {
    # No constraint qualification holds at the optimum, and no multipliers exist.
    "cusp-hs13": unimodal(
        (-2, -2), lambda a, b: (a - 2)**2 + b**2, lambda a, b: [(1 - a)**3 >= b], 1, POSITIVE),
    "squared-equality": unimodal((2, 1), lambda a, b: a + b**2, lambda a, b: [a**2 == 0], 0),
    "touching-discs": unimodal(
        (2, 2), lambda a, b: b,
        lambda a, b: [(a - 1)**2 + b**2 <= 1, (a + 1)**2 + b**2 <= 1], 0),
    # Multipliers exist, and are not unique.
    "no-interior": unimodal((3, 1), lambda a, b: a + b**2, lambda a, b: [a >= 1, a <= 1], 1),
    "repeated-rows": unimodal(
        (3, 1), lambda a, b: a**2 + b**2,
        lambda a, b: [a + b == 2, 2 * a + 2 * b == 4, a + b == 2], 2),
    "dependent-curved-rows": small(
        (2, 1, 1), lambda a, b, c: a + b + c**2,
        lambda a, b, c: [a**2 + b**2 == 2, (a**2 + b**2)**2 == 4], -2),
    "more-rows-than-variables": unimodal((3,), lambda a: a, lambda a: [a**2 == 4, a**3 == 8], 2),
    "crowded-vertex": unimodal(
        (3, 4), lambda a, b: a + b,
        lambda a, b: [k * a + (20 - k) * b >= 0 for k in range(21)], 0),
    # As many equalities as variables, though they leave a line free.
    "square-with-a-free-line": unimodal(
        (3, -1), lambda a, b: a**2 + b**2, lambda a, b: [a + b == 2, 3 * a + 3 * b == 6], 2),
    "square-with-a-free-circle": small(
        (1, 1), lambda a, b: a + 2 * b,
        lambda a, b: [a**2 + b**2 == 5, 2 * a**2 + 2 * b**2 == 10], -5),
    "square-system": small(
        (2, 0.5), lambda a, b: (a * b)**2, lambda a, b: [a**2 + b**2 == 5, a * b == 2], 4),
    # The Jacobian vanishes at the start.
    "singular-start": small(
        (0, 0), lambda a, b: (a - 2)**2 + (b - 2)**2, lambda a, b: [a**2 + b**2 == 2], 2),
    # The optimum is not strictly complementary, not isolated, or has a singular Hessian.
    "weakly-active": unimodal((2, 3), lambda a, b: a**2 + b**2, none, 0, POSITIVE),
    "flat-valley": unimodal((3, 1), lambda a, b: (a - b)**2, none, 0),
    "optimal-face": unimodal(
        (1, 2, 3), lambda a, b, c: a + b, lambda a, b, c: [a + b >= 1, c >= a], 1, POSITIVE),
    "powell-singular": unimodal(
        (3, -1, 0, 1),
        lambda a, b, c, d: (a + 10 * b)**2 + 5 * (c - d)**2 + (b - 2 * c)**4 + 10 * (a - d)**4,
        none, 0),
    # Complementarity constraints: no feasible point is interior.
    "complementary-pair": unimodal(
        (2, 0.5), lambda a, b: (a - 1)**2 + (b - 1)**2, lambda a, b: [a * b <= 0], 1, POSITIVE),
    "complementary-equality": small(
        (1, 1), lambda a, b: (a - 2)**2 + (b - 1)**2, lambda a, b: [a * b == 0], 1, POSITIVE),
    "complementary-corner": unimodal(
        (1, 1, 1), lambda a, b, c: a + b - c,
        lambda a, b, c: [c <= 4 * a, c <= 4 * b, a * b <= 0], 0, [POSITIVE, POSITIVE, FREE]),
    "bilevel-bard": small(
        (1, 1, 1, 1, 1), lambda a, b, *_: (a - 5)**2 + (2 * b + 1)**2,
        lambda a, b, c, d, e: [
            2 * (b - 1) - 1.5 * a + c - 0.5 * d + e == 0,
            3 * a - b >= 3, 0.5 * b - a >= -4, a + b <= 7,
            c * (3 * a - b - 3) + d * (0.5 * b - a + 4) + e * (7 - a - b) <= 0], 17, POSITIVE),
    # Wächter and Biegler (2000): steps that satisfy the linearised rows stall against the bounds.
    "waechter-biegler": unimodal(
        (-2, 3, 1), lambda a, b, c: a, lambda a, b, c: [a**2 - b == 1, a - c == 0.5], 1,
        [FREE, POSITIVE, POSITIVE]),
    # Maratos: a full Newton step raises both the objective and the violation.
    "maratos": small(
        (math.cos(1), math.sin(1)), lambda a, b: 2 * (a**2 + b**2 - 1) - a,
        lambda a, b: [a**2 + b**2 == 1], -1),
    # Full Newton steps diverge, or leave the domain.
    "overshooting": unimodal((3, -4), lambda a, b: sqrt(1 + a**2) + sqrt(1 + b**2), none, 2),
    "leaving-the-domain": unimodal((9,), lambda a: a - log(a), none, 1),
    "infinite-slope": unimodal(
        (2, 1), lambda a, b: sqrt(a) + exp(b) - b, none, 1, [POSITIVE, FREE]),
}
# fmt: on
