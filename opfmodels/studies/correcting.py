"""The smallest moves, within those allowed, that clear one contingency's violations."""

from opfmodels.building import build_model
from opfmodels.grid import State
from opfmodels.hooks import Hooks
from opfmodels.problems import MinDeviation
from opfmodels.settings import CONTROL_KINDS, Settings
from opfmodels.stopwatch import Stopwatch
from opfmodels.studies.study import Study
from parsers import Network

MOST_ITERATIONS = 40  # if it takes longer, the contingency joins the model anyway


def corrected(network: Network, asked: Settings) -> State | None:
    """`network` is after the contingency, with the settings and the P ranges of the base case."""
    settings = Settings(
        **asked.given("solver", "flow_limit"),
        soft=dict.fromkeys(asked.soft, 1e-9),
        redispatch=True,
        max_change=dict.fromkeys(CONTROL_KINDS, 0.0) | asked.corrective,
        max_iterations=MOST_ITERATIONS,
    )
    problem = MinDeviation(control_weights=dict.fromkeys(CONTROL_KINDS, 1.0))
    study = Study(build_model(network, settings, problem), settings, Stopwatch(), Hooks())
    trial = study.solve()
    return study.states(trial, study.model)[0] if trial.clear else None
