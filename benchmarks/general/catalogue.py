"""Every general problem, by family and by name."""

from collections.abc import Iterable

from benchmarks.general import cops, degenerate, hock_schittkowski, no_optimum, open_sets, scaled
from benchmarks.general.problem import Problem
from parsers import InputError
from parsers.errors import suggestion

FAMILIES: dict[str, dict[str, Problem]] = {
    "hock-schittkowski": hock_schittkowski.PROBLEMS,
    "scaled": scaled.PROBLEMS,
    "degenerate": degenerate.PROBLEMS,
    "open": open_sets.PROBLEMS,
    "infeasible": no_optimum.INFEASIBLE,
    "unbounded": no_optimum.UNBOUNDED,
    "cops": cops.PROBLEMS,
}
PROBLEMS = {name: problem for family in FAMILIES.values() for name, problem in family.items()}
FAMILY_OF = {name: family for family, members in FAMILIES.items() for name in members}

_GROUPS = {name: [name] for name in PROBLEMS} | {name: [*each] for name, each in FAMILIES.items()}
_GROUPS["small"] = [name for name in PROBLEMS if name not in cops.PROBLEMS]


def chosen(names: Iterable[str]) -> list[str]:
    """The problems that these families and names stand for. None stands for all."""
    found = []
    for name in names:
        if name not in _GROUPS:
            raise InputError(f"There is no problem or family {name!r}. {suggestion(name, _GROUPS)}")
        found += _GROUPS[name]
    return list(dict.fromkeys(found or PROBLEMS))
