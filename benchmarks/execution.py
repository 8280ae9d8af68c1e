"""Carry out one run, in the process that was made for it."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from benchmarks import judge
from benchmarks.peers import PEERS, command_line
from benchmarks.runs import Run
from benchmarks.suites import network_of
from custom_ipm import PyomoNLP
from custom_ipm.memory import collector_paused
from opfmodels import build
from opfmodels.model.model import model_of
from opfmodels.results.stopwatch import Stopwatch
from opfmodels.settings.schema import Settings
from opfmodels.settings.study_file import dumps
from opfmodels.solving.cold_start import run_solver
from opfmodels.solving.deadline import Deadline
from opfmodels.solving.hooks import Hooks
from opfmodels.solving.readout import result_of
from opfmodels.solving.solver_call import feasibility_tolerance
from parsers.cases import locate

_TRACED = ["objective", "primal_infeasibility", "dual_infeasibility", "mu", "seconds"]


def execute(run: Run, time_limit: float) -> dict[str, Any]:
    is_peer = isinstance(run.solver, str) and run.solver in PEERS
    return (_whole_process(run) if is_peer else _by_stage(run, time_limit)) | {
        "memory_mb": _peak_memory(is_peer)
    }


@collector_paused()
def _by_stage(run: Run, time_limit: float) -> dict[str, Any]:
    """The solver plays no part in the build, so all get the same NLP and the same start."""
    seconds, named = Stopwatch(), isinstance(run.solver, str)
    with seconds.stage("read"):
        network = network_of(run.case)
    with seconds.stage("build"):
        built = build(
            network, run.problem, formulation=run.formulation, editable=False, **run.settings
        )
        model = model_of(built)
    with seconds.stage("export"):
        nlp = PyomoNLP(built)
    changes = {"infeasible": "stop"} | ({"solver": run.solver} if named else {})
    settings = model.settings.model_copy(update=changes)
    deadline = Deadline(settings.time_limit or time_limit)
    hooks = Hooks(method=None if named else run.solver, deadline=deadline)
    with seconds.stage("solve"):
        solution = run_solver(model, nlp, settings, hooks)
    result = result_of(model, nlp, solution, settings, seconds)
    record = {
        "status": result.status,
        "buses": len(network.buses),
        "objective": result.objective,
        "iterations": result.iterations,
        "violation": result.max_violation_pu,
        "ac_mismatch": result.ac_mismatch_pu,
        "sense": nlp.sense,
        **judge.optimality(nlp, solution, model.problem.worth_of_power(model.grid)),
        **{f"{stage}_s": value for stage, value in seconds.items()},
        "linear_s": solution.linear_seconds,
        "total_s": sum(seconds.values()),
        "message": " ".join(solution.notes),
        "history": result.history[_TRACED].to_dict("list"),
    }
    return record | judge.verdict(run, record, nlp.sense, feasibility_tolerance(settings))


def _whole_process(run: Run) -> dict[str, Any]:
    """From a cold interpreter and a file to an answer on standard output."""
    with tempfile.TemporaryDirectory() as folder:
        study = Path(folder, "study.toml")
        study.write_text(dumps(Settings.of({"problem": run.problem, **run.settings})), "utf-8")
        words = command_line(run.solver, locate(run.case).resolve(), study)
        began = time.perf_counter()
        ended = subprocess.run(words, cwd=folder, capture_output=True, text=True, check=False)
        seconds = time.perf_counter() - began
    last_line = ended.stdout.strip().rpartition("\n")[2]
    if not last_line.startswith("{"):
        return {"status": "crashed", "total_s": seconds, "message": ended.stderr.strip()[-300:]}
    answer, network = json.loads(last_line), network_of(run.case)
    record = {key: answer.get(key) for key in ("status", "iterations", "objective")}
    record |= {"buses": len(network.buses), "total_s": seconds}
    if run.problem == "cost" and not run.settings:
        record |= judge.peer_answer(network, answer)
    else:
        record["violation"] = answer["max_violation_pu"]
    return record | judge.verdict(run, record, 1.0, judge.FEASIBLE)


def _peak_memory(of_child: bool) -> float | None:
    if sys.platform == "win32":
        return None
    import resource

    peak = resource.getrusage(resource.RUSAGE_CHILDREN if of_child else resource.RUSAGE_SELF)
    return peak.ru_maxrss / 2 ** (20 if sys.platform == "darwin" else 10)
