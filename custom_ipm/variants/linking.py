"""Keep nearly independent blocks apart in the factorisation.

Minimum-degree ordering eliminates a variable that links many blocks too early, and the blocks then
fill each other in. Zeros between all linking variables give them a high degree, so they come last.
They would have been filled in anyway, as the Schur complement of the blocks.
"""

from typing import Any

import numpy as np

from custom_ipm.nlp import NLP, Indices, Vector


class Linked:
    def __init__(self, nlp: NLP, linking: Indices) -> None:
        self._nlp, ordered = nlp, np.unique(linking)
        self._rows, self._columns = (ordered[at] for at in np.tril_indices(len(ordered), -1))

    def __getattr__(self, name: str) -> Any:
        return getattr(self._nlp, name)

    def hessian(self, x: Vector, multipliers: Vector, objective_factor: float) -> Vector:
        own = self._nlp.hessian(x, multipliers, objective_factor)
        return np.append(own, np.zeros(len(self._rows)))

    def hessianstructure(self) -> tuple[Indices, Indices]:
        rows, columns = self._nlp.hessianstructure()
        return np.append(rows, self._rows), np.append(columns, self._columns)
