"""The worst of a screening's contingencies, in words."""

import pandas as pd

from opfmodels.results import wording
from opfmodels.results.result import ResultData


def is_screening(result: ResultData) -> bool:
    return result.problem == "flow" and len(result.contingencies) > 0


def tally(result: ResultData) -> str:
    """'6 insecure, 29 islands, 23 secure'."""
    counts = result.contingencies["status"].value_counts()
    order = sorted(counts.index, key=lambda status: status != "insecure")
    return ", ".join(f"{counts[status]} {status}" for status in order)


def rankings(result: ResultData, most: int) -> dict[str, tuple[pd.DataFrame, list[bool]]]:
    """By title: tables of text, and which of their columns are figures. None is empty."""
    table, ranked = result.contingencies, {}
    if len(insecure := table[table["status"] == "insecure"]):
        shown = insecure.head(most)
        kinds, elements = shown["kind"], shown["element"]
        texts = {
            "Worst limit": [*map(wording.kind, kinds)],
            "At": [
                at and wording.place(result, kind, at)
                for kind, at in zip(kinds, elements, strict=True)
            ],
            "Excess (pu)": _figures(shown["excess_pu"], "pu"),
        }
        title = f"Insecure, by the sum of their violations{_share(shown, insecure)}"
        ranked[title] = _numbered(shown, texts), [True, False, False, False, True]
    if len(cutting := table[table["lost_mw"] > 0]):
        shown = cutting.nlargest(most, "lost_mw")
        texts = {"Load lost (MW)": _figures(shown["lost_mw"], "MW")}
        title = f"Cutting off load{_share(shown, cutting)}"
        ranked[title] = _numbered(shown, texts), [True, False, True]
    return ranked


def _figures(values: pd.Series, unit: str) -> list[str]:
    return ["" if pd.isna(value) else wording.figure(value, unit) for value in values]


def _share(shown: pd.DataFrame, every: pd.DataFrame) -> str:
    return f": the worst {len(shown)} of {len(every)}" if len(shown) < len(every) else ""


def _numbered(shown: pd.DataFrame, texts: dict[str, list[str]]) -> pd.DataFrame:
    ranks = [str(rank + 1) for rank in range(len(shown))]
    return pd.DataFrame({"Rank": ranks, "Contingency": shown["contingency"].tolist(), **texts})
