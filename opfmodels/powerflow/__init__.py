"""The power flow: the state that the file's settings lead to."""

from opfmodels.powerflow.driver import METHODS, Outcome, solve_flow

__all__ = ["METHODS", "Outcome", "solve_flow"]
