"""Solve in another process, so that the page stays alive and a cancel takes effect at once."""

import os
import pickle
import signal
import sys
import traceback
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from subprocess import PIPE, Popen
from typing import IO, Any

import opfmodels as opf
from opfmodels.gui.request import Request
from opfmodels.powerflow.result import before_and_after


class StoppedError(Exception):
    """The process ended before it answered."""


class Worker:
    """It starts early and is kept between solves, so that none waits for the imports."""

    def __init__(self) -> None:
        command = [sys.executable, "-P", "-m", __name__]
        self._process: Any = Popen(command, stdin=PIPE, stdout=PIPE, start_new_session=True)

    def solve(
        self, request: Request, network: opf.Network, say: Callable[[str], object]
    ) -> opf.Result:
        try:
            _send(self._process.stdin, (request, network))
            while isinstance(message := pickle.load(self._process.stdout), str):
                say(message)
        except (EOFError, OSError, pickle.UnpicklingError):
            raise StoppedError from None
        if isinstance(message, opf.InputError):
            raise message
        return message

    def stop(self) -> None:
        if hasattr(os, "killpg") and self._process.poll() is None:
            os.killpg(self._process.pid, signal.SIGKILL)  # with those that screen for it
        self._process.kill()
        self._process.wait()


def _send(pipe: IO[bytes], message: object) -> None:
    pipe.write(pickle.dumps(message))
    pipe.flush()


def _answer(request: Request, network: opf.Network, say: Callable[[str], object]) -> object:
    try:
        result = request.run(network, say)
        before_and_after(result)  # so that the base case's flow is solved here too
    except opf.InputError as error:
        return error
    except BrokenPipeError:
        raise
    except Exception as error:
        traceback.print_exc()
        return opf.InputError(f"The solve failed with {error!r}. The terminal has the details.")
    return result


def _serve() -> None:
    """Until the workbench closes the pipes."""
    with suppress(EOFError, BrokenPipeError), os.fdopen(os.dup(1), "wb") as replies:
        os.dup2(2, 1)  # what a solver prints must stay out of the replies
        import_module("opfmodels.api.optimisation")
        while True:
            request, network = pickle.load(sys.stdin.buffer)
            _send(replies, _answer(request, network, lambda line: _send(replies, line)))


if __name__ == "__main__":
    _serve()
