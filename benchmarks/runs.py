"""One run, and the grid of them that a sweep describes."""

import hashlib
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, is_dataclass
from importlib import import_module
from itertools import product
from typing import Any, Protocol

from benchmarks.peers import PEERS
from benchmarks.suites import expanded
from custom_ipm.frontends.dispatch import SOLVERS
from opfmodels.model.formulations import FORMULATIONS
from opfmodels.model.problems import PROBLEMS
from opfmodels.settings.schema import Settings
from parsers import InputError
from parsers.errors import suggestion

Variants = Mapping[str, Mapping[str, Any]]


class Task(Protocol):
    """What a sweep is made of: a `Run`, or a run of a general problem."""

    def labels(self) -> dict[str, Any]: ...


@dataclass(frozen=True)
class Run:
    """`problem`, `formulation` and `solver` are names, or the user's own objects."""

    case: str
    problem: Any = "losses"
    formulation: Any = "polar"
    solver: Any = "mcc"
    settings: Mapping[str, Any] = field(default_factory=dict)
    variant: str = ""  # a name for these settings
    reference: float | None = None  # the known optimum

    def labels(self) -> dict[str, Any]:
        """What a record says was run. `key` tells a resumed sweep that this is done."""
        axes = {"problem": self.problem, "formulation": self.formulation, "solver": self.solver}
        labels = {"case": self.case, **{axis: name_of(choice) for axis, choice in axes.items()}}
        labels |= {
            "variant": self.variant,
            "settings": json.dumps(self.settings, sort_keys=True, default=repr),
        }
        parameters = [repr(choice) for choice in axes.values() if is_dataclass(choice)]
        digest = hashlib.sha256(json.dumps([labels, parameters]).encode()).hexdigest()
        return {"key": digest[:16], **labels, "reference": self.reference}


def grid(
    cases: Iterable[str],
    problems: Sequence[Any] = ("losses",),
    solvers: Sequence[Any] = ("mcc",),
    formulations: Sequence[Any] = ("polar",),
    variants: Variants | None = None,
    **settings: Any,
) -> list[Run]:
    """Every combination. `variants` names sets of settings, and `settings` apply to all.

    A case may be a suite: see `benchmarks.suites`. A name such as "package.module:object" stands
    for a problem, solver or formulation of your own.
    """
    axes = (
        resolved("problem", problems, PROBLEMS),
        resolved("formulation", formulations, FORMULATIONS),
        resolved("solver", solvers, (*SOLVERS, *PEERS)),
        (variants or {"": {}}).items(),
    )
    runs = [
        Run(case, problem, formulation, solver, {**settings, **own}, variant)
        for case, problem, formulation, solver, (variant, own) in product(expanded(cases), *axes)
    ]
    for run in runs:
        Settings.of(run.settings)
        if (
            run.solver in tuple(PEERS)
            and run.solver != "opfmodels"
            and (run.problem != "cost" or run.settings)
        ):
            raise InputError(
                f"The peer {run.solver} solves only the cost problem, with no settings."
            )
    return runs


def resolved(kind: str, choices: Sequence[Any], known: Iterable[str]) -> Iterator[Any]:
    for choice in [choices] if isinstance(choices, str) else choices:
        if isinstance(choice, str) and ":" in choice:
            module, _, name = choice.partition(":")
            try:
                choice = getattr(import_module(module), name)
            except (ImportError, AttributeError) as error:
                raise InputError(f"The {kind} {choice!r} cannot be imported: {error}.") from None
        elif isinstance(choice, str) and choice not in known:
            raise InputError(f"There is no {kind} {choice!r}. {suggestion(choice, known)}")
        yield choice() if isinstance(choice, type) else choice


def name_of(choice: Any) -> str:
    if isinstance(choice, str):
        return choice
    return str(getattr(choice, "name", None) or getattr(choice, "__name__", type(choice).__name__))
