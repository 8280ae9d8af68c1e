"""Interior-point methods for smooth nonlinear problems. This package knows no power systems."""

from typing import TYPE_CHECKING

from custom_ipm.frontends.registration import register_with_pyomo
from custom_ipm.lazy import lazy_exports

if TYPE_CHECKING:
    from custom_ipm.algorithm.newton import Direction, Newton
    from custom_ipm.errors import UnsupportedModelError
    from custom_ipm.export.model import PyomoNLP
    from custom_ipm.frontends.callbacks import CallbackNLP
    from custom_ipm.frontends.dispatch import solve
    from custom_ipm.nlp import NLP
    from custom_ipm.options import Options
    from custom_ipm.solution import Guess, Iteration, Solution, Status

__all__ = [
    "NLP",
    "CallbackNLP",
    "Direction",
    "Guess",
    "Iteration",
    "Newton",
    "Options",
    "PyomoNLP",
    "Solution",
    "Status",
    "UnsupportedModelError",
    "solve",
]

_HOMES = (
    "errors",
    "solution",
    "nlp",
    "options",
    "algorithm.newton",
    "frontends.dispatch",
    "frontends.callbacks",
    "export.model",
)
__getattr__, __dir__ = lazy_exports(globals(), [f"custom_ipm.{home}" for home in _HOMES])

register_with_pyomo()
