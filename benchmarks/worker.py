"""A process that has imported everything, and forks a copy of itself for each run.

It reads one pickled run per line on standard input, and writes one JSON record per line.
"""

import base64
import contextlib
import json
import os
import pickle
import sys
import traceback
from typing import Any, TextIO

from benchmarks.execution import execute
from benchmarks.general.runs import GeneralRun
from benchmarks.records import environment

RETIRING = "retiring"  # in a record: this worker has run it itself, and will take no other


def serve() -> None:
    channel = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # whatever a solver prints must stay out of the channel
    with contextlib.suppress(ImportError):
        import cyipopt  # noqa: F401 (loading it is no part of a solve)
    _send(channel, environment())
    for line in sys.stdin:
        if not hasattr(os, "fork"):
            _send(channel, _attempt(line) | {RETIRING: True})
            return
        if (child := os.fork()) == 0:
            _send(channel, _attempt(line))
            os._exit(0)
        if code := os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]):
            _send(channel, {"status": "crashed", "message": f"The process ended with code {code}."})


def _attempt(line: str) -> dict[str, Any]:
    try:
        run, time_limit = pickle.loads(base64.b64decode(line))
        return run.execute(time_limit) if isinstance(run, GeneralRun) else execute(run, time_limit)
    except BaseException as error:
        return {"status": "crashed", "message": traceback.format_exception_only(error)[-1].strip()}


def _send(channel: TextIO, record: dict[str, Any]) -> None:
    print(json.dumps(record), file=channel, flush=True)


if __name__ == "__main__":
    serve()
