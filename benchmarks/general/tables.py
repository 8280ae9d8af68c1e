"""Tables of the verdicts on general problems."""

from collections.abc import Iterable

import pandas as pd

from benchmarks.general.judge import Verdict


def are_general(records: pd.DataFrame) -> bool:
    return bool((records["formulation"] == "general").all())


def verdicts(records: pd.DataFrame) -> pd.Series:
    """A run that crashed or was killed never reached the judge."""
    return records["verdict"].fillna(Verdict.GAVE_UP.value)


def tally(records: pd.DataFrame) -> pd.DataFrame:
    """By solver. Iterations are summed over the runs in which all solvers found an optimum."""
    found = records["solved"] & (records["status"] == "optimal")
    by_all = found.groupby([records["case"], records["variant"]]).transform("all")
    counts = pd.DataFrame(
        {
            "runs": 1,
            **{verdict.value: verdicts(records) == verdict for verdict in Verdict},
            "other optimum": found & records["agrees"].isin([False]),
            "iterations": records["iterations"].where(by_all, 0),
            "seconds": records["solve_s"].fillna(records["total_s"]),
        }
    )
    return counts.groupby(records["solver"], sort=False).sum().reset_index()


def listed(records: pd.DataFrame, kinds: Iterable[Verdict] = Verdict) -> pd.DataFrame:
    """The runs with one of these verdicts."""
    shown = records.assign(verdict=verdicts(records), message=records["message"].fillna(""))
    columns = ["solver", "case", "variant", "verdict", "status", "message"]
    columns += ["objective", "reference", "violation", "iterations"]
    return shown.loc[shown["verdict"].isin([*kinds]), columns].sort_values("solver", kind="stable")
