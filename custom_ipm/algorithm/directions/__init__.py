"""The four methods. They differ only in how they get a direction from one factorisation."""

from collections.abc import Callable

from custom_ipm.algorithm.directions.mcc import multiple_centrality_corrections
from custom_ipm.algorithm.directions.mpc import multiple_predictor_corrector
from custom_ipm.algorithm.directions.pc import predictor_corrector
from custom_ipm.algorithm.directions.pd import primal_dual
from custom_ipm.algorithm.newton import Direction, Newton
from custom_ipm.options import Options

DirectionRule = Callable[[Newton, Options], Direction]

METHODS: dict[str, DirectionRule] = {
    "pd": primal_dual,
    "pc": predictor_corrector,
    "mpc": multiple_predictor_corrector,
    "mcc": multiple_centrality_corrections,
}
