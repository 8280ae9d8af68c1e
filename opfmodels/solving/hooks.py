"""What a caller hands to a solve that no study file can hold."""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass

from custom_ipm.api import Solver
from custom_ipm.solution import Observer


@dataclass(frozen=True)
class Hooks:
    observer: Observer | None = None  # sees the first solve
    method: Solver | None = None
    progress: Callable[[str], object] | None = None
    executor: Executor | None = None
