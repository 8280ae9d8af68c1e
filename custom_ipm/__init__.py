"""Interior-point methods for smooth nonlinear problems. This package knows no power systems."""

from typing import TYPE_CHECKING, Any

from custom_ipm.api import solve
from custom_ipm.export.errors import UnsupportedModelError
from custom_ipm.nlp import NLP
from custom_ipm.options import Options
from custom_ipm.solution import Guess, Iteration, Solution, Status

if TYPE_CHECKING:
    from custom_ipm.export.model import PyomoNLP

__all__ = [
    "NLP",
    "Guess",
    "Iteration",
    "Options",
    "PyomoNLP",
    "Solution",
    "Status",
    "UnsupportedModelError",
    "solve",
]


def __getattr__(name: str) -> Any:
    if name == "PyomoNLP":  # Pyomo is slow to import, and a bare NLP does not need it
        from custom_ipm.export.model import PyomoNLP

        return PyomoNLP
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
