"""What a caller hands to a solve that no study file can hold."""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, field

from custom_ipm.frontends.dispatch import Solver
from custom_ipm.solution import Observer
from opfmodels.solving.deadline import Deadline


@dataclass(frozen=True)
class Hooks:
    observer: Observer | None = None  # sees the first solve
    method: Solver | None = None
    progress: Callable[[str], object] | None = None
    executor: Executor | None = None
    deadline: Deadline = field(default_factory=Deadline)
