"""What the screening has found at one operating point, and the tables that tell it."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from opfmodels.results.document import STUDY_TABLES
from opfmodels.results.result import ResultData
from opfmodels.results.tables import tabulate
from opfmodels.results.verification import Verification, joined
from opfmodels.studies.excess import TOLERANCE
from opfmodels.studies.security.contingencies import Contingency
from opfmodels.studies.security.screening import Finding, Screen
from parsers import Network
from parsers.errors import listing
from parsers.naming import labels

NOSE = 1e-3  # of the load


@dataclass
class Findings:
    contingencies: list[Contingency]
    modelled: set[str] = field(default_factory=set)  # the names of those that were in the model
    found: dict[Contingency, Finding] = field(default_factory=dict)
    screen: Screen | None = None
    too_large: list[str] = field(default_factory=list)  # set aside for want of room for states
    is_restless: bool = False  # the cuts still gained at the end, or kept dear margins

    @property
    def ranked(self) -> list[Finding]:
        """The most severe first."""
        found = (self.found[each] for each in self.contingencies if each in self.found)
        return sorted(found, key=lambda finding: -finding.severity)

    @property
    def unscreened(self) -> list[Contingency]:
        return [each for each in self.contingencies if each not in self.found]

    def add_to(self, result: ResultData, network: Network) -> None:
        table = result.contingencies = self.table(network)
        result.corrections = self.corrections()
        if broken := [*self.violations()]:
            result.violations = joined(result.violations.assign(contingency=""), *broken)
        for status, meaning in (
            ("insecure", "not secured"),
            ("unscreened", "not screened" + " in time" * (result.status != "not_converged")),
            ("islands", "cutting off part of the network"),
        ):
            if names := table["contingency"][table["status"] == status].tolist():
                result.notes.append(
                    f"{len(names)} of {len(table)} contingencies, {meaning}: {listing(names)}."
                )
        insecure = {finding.contingency.name for finding in self.ranked if finding.severity}
        if untried := [name for name in self.too_large if name in insecure]:
            result.notes.append(
                f"Cuts could not hold {listing(untried)}, and the network is too large for a copy "
                "of it for each. A setting that secures one may still exist: name it to find out."
            )
        if self.is_restless:
            result.notes.append(
                "The cuts had not settled exactly on their limits. A better point may exist, and "
                "the prices are approximate."
            )

    def secured_by_standard(self) -> int:
        """Of those that are insecure under the strict response, at the same point."""
        screen = self.screen
        if screen is None or screen.settings.response == "standard":
            return 0
        insecure = [f.contingency for f in self.ranked if f.severity and not f.constraint]
        settings = screen.settings.model_copy(update={"response": "standard"})
        lenient = replace(screen, settings=settings, corrects=False)
        return sum(not finding.severity for finding in lenient(insecure)) if insecure else 0

    def near_collapse(self) -> list[str]:
        """Of those in the model that hold. An optimum can lie on the nose of a voltage curve."""
        held = [f.contingency for f in self.ranked if not f.severity]
        held = [contingency for contingency in held if contingency.name in self.modelled]
        if self.screen is None or not held:
            return []
        network = self.screen.network.scale_loads(1 + NOSE)
        found = replace(self.screen, network=network, corrects=False)(held)
        return [finding.contingency.name for finding in found if np.isinf(finding.severity)]

    def table(self, network: Network) -> pd.DataFrame:
        ranked, names = self.ranked, {}
        for table in ("buses", "generators", "branches"):
            ids = list({f.worst[2] for f in ranked if f.worst and f.worst[1] == table})
            names[table] = dict(zip(ids, labels(network, table, ids), strict=True))
        rows = [(f.contingency.name, _status(f), f.lost_mw, *_worst(f, names)) for f in ranked]
        rows += [(each.name, "unscreened", np.nan, "", "", np.nan) for each in self.unscreened]
        return pd.DataFrame(
            [(name, status, name in self.modelled, *rest) for name, status, *rest in rows],
            columns=STUDY_TABLES["contingencies"],
        )

    def corrections(self) -> pd.DataFrame:
        rows = [
            (finding.contingency.name, *move)
            for finding in self.ranked
            if finding.corrections is not None
            for move in finding.corrections.itertuples(index=False)
        ]
        return pd.DataFrame(rows, columns=STUDY_TABLES["corrections"])

    def violations(self) -> Iterator[pd.DataFrame]:
        """What each required contingency breaks, by the independent check."""
        for finding in self.ranked:
            if self.screen and finding.severity and finding.contingency.required:
                grid, outcome = self.screen.after(finding.contingency)
                reported = tabulate(grid, outcome.state)
                broken = Verification(grid.network, reported).violations(TOLERANCE)
                yield broken.assign(contingency=finding.contingency.name)


def _status(finding: Finding) -> str:
    if finding.severity:
        return "insecure"
    if finding.islands:
        return "islands"
    return "secure" if finding.corrections is None or finding.corrections.empty else "corrected"


def _worst(finding: Finding, names: dict[str, dict[int, str]]) -> tuple[Any, ...]:
    if finding.constraint:
        return "constraint", finding.constraint, finding.severity
    if finding.worst:
        kind, table, element, excess = finding.worst
        return kind, names[table][element], excess
    return ("no_solution", "", np.nan) if finding.severity else ("", "", 0.0)
