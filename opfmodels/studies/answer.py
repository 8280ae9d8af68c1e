"""What a study has found so far, to return if the deadline passes."""

from dataclasses import dataclass, field

import pandas as pd

from opfmodels.studies.security.findings import Findings
from opfmodels.studies.trial import Trial


@dataclass
class Answer:
    relaxed: Trial  # with every control free and continuous
    final: Trial
    findings: Findings  # of the contingencies, at `final`
    tried_all: bool = False  # a search left no choice of controls out
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
