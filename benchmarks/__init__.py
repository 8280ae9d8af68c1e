"""The harness that compares solvers, formulations and other programs."""

from typing import TYPE_CHECKING

from custom_ipm.lazy import lazy_exports

if TYPE_CHECKING:
    from benchmarks.figures import convergence, performance_profile, scaling
    from benchmarks.records import load
    from benchmarks.runner import sweep
    from benchmarks.runs import Run, grid
    from benchmarks.synthetic import synthetic_network
    from benchmarks.tables import rendered, summary

__all__ = [
    "Run",
    "convergence",
    "grid",
    "load",
    "performance_profile",
    "rendered",
    "scaling",
    "summary",
    "sweep",
    "synthetic_network",
]

_HOMES = ("runs", "records", "runner", "synthetic", "tables", "figures")
__getattr__, __dir__ = lazy_exports(globals(), [f"benchmarks.{home}" for home in _HOMES])
