"""One solver on one general problem from one start."""

import hashlib
import json
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, is_dataclass
from typing import Any

import custom_ipm
from benchmarks.general.catalogue import FAMILY_OF, PROBLEMS, chosen
from benchmarks.general.judge import judged
from benchmarks.runs import name_of, resolved
from custom_ipm import PyomoNLP
from custom_ipm.frontends.dispatch import SOLVERS

_TRACED = ["objective", "primal_infeasibility", "dual_infeasibility", "mu", "seconds"]


@dataclass(frozen=True)
class GeneralRun:
    """`solver` is a name, or the user's own object. Start 0 is the problem's standard one."""

    name: str
    solver: Any = "mcc"
    start: int = 0

    def labels(self) -> dict[str, Any]:
        labels = {"case": self.name, "problem": FAMILY_OF[self.name], "formulation": "general"}
        labels |= {"solver": name_of(self.solver), "variant": f"start {self.start}"}
        parameters = repr(self.solver) if is_dataclass(self.solver) else ""
        digest = hashlib.sha256(json.dumps([labels, parameters]).encode()).hexdigest()
        return {"key": digest[:16], **labels}

    def execute(self, time_limit: float) -> dict[str, Any]:
        """Solve in this process, with the solver's defaults, and judge the answer."""
        problem = PROBLEMS[self.name]
        nlp = PyomoNLP(problem.build())
        nlp.x0 = problem.start(nlp, self.name, self.start)
        began = time.perf_counter()
        solution = custom_ipm.solve(nlp, self.solver, time_limit=time_limit)
        seconds = time.perf_counter() - began
        history = [iteration.signed(nlp.sense) for iteration in solution.history]
        return {
            "status": solution.status.value,
            "iterations": solution.iterations,
            "solve_s": seconds,
            "linear_s": solution.linear_seconds,
            "history": {name: [float(getattr(i, name)) for i in history] for name in _TRACED},
            "message": " ".join(solution.notes),
            **judged(problem, nlp, solution.status, solution.x),
        }


def general_grid(
    names: Iterable[str] = (), solvers: Sequence[Any] = ("mcc",), starts: int | None = None
) -> list[GeneralRun]:
    """`names` are problems and families. Each problem has its own number of `starts` by default."""
    solvers = list(resolved("solver", solvers, SOLVERS))
    return [
        GeneralRun(name, solver, start)
        for name in chosen(names)
        for start in range(starts or 1 + len(PROBLEMS[name].spreads))
        for solver in solvers
    ]
