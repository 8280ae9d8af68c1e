"""Capability curves: a generator's reactive range as a function of its active output."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from parsers.network import Network

Floats = NDArray[np.float64]


class Curve(NamedTuple):
    """Points in rising MW. The end segments extend beyond them, and a single point is flat."""

    p_mw: Floats
    q_min_mvar: Floats
    q_max_mvar: Floats

    def at(self, p_mw: float) -> tuple[float, float]:
        segment = np.searchsorted(self.p_mw[1:-1], p_mw)
        low, high = (lines[segment] for lines in self.segments)
        return low[0] * p_mw + low[1], high[0] * p_mw + high[1]

    @property
    def segments(self) -> tuple[Floats, Floats]:
        """Rows of (slope, intercept): of the lower side, and of the upper one."""
        return _lines(self.p_mw, self.q_min_mvar), _lines(self.p_mw, self.q_max_mvar)

    def convex_about(self, p_mw: float) -> "Curve":
        """A convex region within this one. It is the same as far out from here as it can be."""
        segment = int(np.searchsorted(self.p_mw[1:-1], p_mw))
        low, high = (_concave(self.p_mw, q, segment) for q in (-self.q_min_mvar, self.q_max_mvar))
        return Curve(self.p_mw, -low, high)


def curves(network: Network) -> dict[int, Curve]:
    """Of the generators in service that have one."""
    if not len(points := network.capability):
        return {}
    points = points[points["generator"].map(network.generators["in_service"])].sort_values("p_mw")
    columns = points[list(Curve._fields)].to_numpy()
    owners = points["generator"].to_numpy()
    return {k: Curve(*columns[owners == k].T) for k in np.unique(owners).tolist()}


def _lines(p: Floats, q: Floats) -> Floats:
    slopes = np.diff(q) / np.diff(p) if len(p) > 1 else np.zeros(1)
    return np.column_stack([slopes, q[: len(slopes)] - slopes * p[: len(slopes)]])


def _concave(p: Floats, q: Floats, segment: int) -> Floats:
    """Outwards from one segment, no point lies above the line of the two before it."""
    q = q.copy()
    rightwards = ((i, i - 1, i - 2) for i in range(segment + 2, len(p)))
    leftwards = ((i, i + 1, i + 2) for i in range(segment - 1, -1, -1))
    for i, near, far in (*rightwards, *leftwards):
        q[i] = min(q[i], q[near] + (q[near] - q[far]) / (p[near] - p[far]) * (p[i] - p[near]))
    return q
