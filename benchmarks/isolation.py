"""Give a run a process of its own, and end that process if it outlasts its limit."""

import atexit
import base64
import contextlib
import json
import os
import signal
import subprocess
import sys
import threading
from typing import Any

import cloudpickle

from benchmarks.runs import Task
from parsers import InputError

ONE_THREAD = dict.fromkeys(
    ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "RAYON_NUM_THREADS"], "1"
)
_own = threading.local()
_workers: set["_Worker"] = set()


def run_isolated(run: Task, time_limit: float) -> dict[str, Any]:
    """A crash or a hang gives a record like any other. Each calling thread keeps one worker."""
    if getattr(_own, "worker", None) not in _workers:
        _own.worker = _Worker()
    worker: _Worker = _own.worker
    outcome = worker.ask(run, time_limit)
    return {**run.labels(), "solved": False, **outcome, **worker.environment}


@atexit.register
def stop_workers() -> None:
    for worker in list(_workers):
        worker.stop()


class _Worker:
    def __init__(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-m", "benchmarks.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            text=True,
            env=os.environ
            | ONE_THREAD
            | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            start_new_session=True,  # so that the whole family can be ended together
        )
        _workers.add(self)
        self.environment = self._answer()
        if not self.environment:
            raise InputError("A worker could not start. See why with: python -m benchmarks.worker")

    def ask(self, run: Task, time_limit: float) -> dict[str, Any]:
        assert self._process.stdin
        # Solvers are asked to stop a little sooner, so that most leave a fuller record.
        request = cloudpickle.dumps((run, 0.8 * time_limit))
        print(base64.b64encode(request).decode(), file=self._process.stdin, flush=True)
        alarm = threading.Timer(time_limit, self.stop)
        alarm.start()
        outcome = self._answer()
        alarm.cancel()
        timed_out = self not in _workers
        if not outcome or outcome.pop("retiring", False):
            self.stop()
        return outcome or (
            {"status": "killed", "total_s": time_limit} if timed_out else {"status": "crashed"}
        )

    def stop(self) -> None:
        _workers.discard(self)
        with contextlib.suppress(ProcessLookupError):
            if sys.platform != "win32" and self._process.poll() is None:
                os.killpg(self._process.pid, signal.SIGKILL)
            self._process.kill()
        self._process.wait()

    def _answer(self) -> dict[str, Any]:
        assert self._process.stdout
        line = self._process.stdout.readline()
        return dict(json.loads(line)) if line.endswith("\n") else {}
