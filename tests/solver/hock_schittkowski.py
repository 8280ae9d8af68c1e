"""The benchmark suite's Hock-Schittkowski problems, and its way to state a small model."""

from benchmarks.general.hock_schittkowski import STATEMENTS as PROBLEMS
from benchmarks.general.hock_schittkowski import rosenbrock
from benchmarks.general.small import FREE, POSITIVE, model_of, none

__all__ = ["FREE", "POSITIVE", "PROBLEMS", "model_of", "none", "rosenbrock"]
