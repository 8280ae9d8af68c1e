"""Screen in this process, in several, or on a cluster."""

import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import ExitStack, suppress
from multiprocessing import get_context

from opfmodels.settings.schema import Settings
from opfmodels.solving.deadline import Deadline
from opfmodels.solving.executors import cluster_executor
from opfmodels.studies.security.contingencies import Contingency
from opfmodels.studies.security.screening import Finding, Screen

BATCH = 480  # contingencies in one task
GRACE = 0.5  # seconds past the deadline, for a worker to hand in what it has


def executor_for(settings: Settings, deadline: Deadline, stack: ExitStack) -> Executor | None:
    """It is shut down with the `stack`."""
    if settings.cluster:
        return stack.enter_context(cluster_executor(settings.cluster))
    if settings.jobs == 1:
        return None
    pool = ProcessPoolExecutor(settings.jobs, get_context("spawn"))
    stack.callback(lambda: pool.shutdown(wait=deadline.left > 0, cancel_futures=True))
    return pool


def screened(
    screen: Screen,
    listed: Sequence[Contingency],
    executor: Executor | None,
    say: Callable[[str], object],
) -> Iterator[Finding]:
    """Of only some, if the deadline passes."""
    batches = [listed[first : first + BATCH] for first in range(0, len(listed), BATCH)]
    done, left = 0, screen.deadline.left
    timeout = None if math.isinf(left) else left + GRACE
    tasks = executor.map(screen, batches, timeout=timeout) if executor else map(screen, batches)
    with suppress(TimeoutError):
        for found in filter(None, tasks):
            yield from found
            done += len(found)
            say(f"Screened {done} of {len(listed)} contingencies.")
