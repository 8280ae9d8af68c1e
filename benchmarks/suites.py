"""Named sets of cases.

`pglib` is PGLib's typical cases, and `pglib-api`, `pglib-sad` and `pglib-all` its others. A range
of buses may follow: `pglib:1000-14000`. `synthetic` is the 13 networks of `benchmarks.synthetic`.
"""

import re
from collections.abc import Iterable, Iterator

from benchmarks.baseline import pglib_baseline
from benchmarks.synthetic import REGIONS, synthetic_network
from parsers import Network, read
from parsers.cases import locate

_PGLIB = re.compile(r"pglib(?:-(api|sad|all))?(?::(\d*)-(\d*))?")


def expanded(cases: Iterable[str]) -> Iterator[str]:
    for case in [cases] if isinstance(cases, str) else map(str, cases):
        if suite := _PGLIB.fullmatch(case):
            table, conditions = pglib_baseline(), suite[1] or "typical"
            chosen = table["buses"].between(int(suite[2] or 0), int(suite[3] or 10**9))
            yield from table.index[
                chosen & ((table["conditions"] == conditions) | (conditions == "all"))
            ]
        elif case == "synthetic":
            yield from REGIONS
        else:
            if case not in REGIONS:
                locate(case)  # fail now, not an hour into the sweep
            yield case


def network_of(case: str) -> Network:
    return synthetic_network(case) if case in REGIONS else read(case)
