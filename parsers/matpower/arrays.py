"""MATPOWER cases that are already arrays: PYPOWER dictionaries and `.mat` files."""

import io
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from parsers.errors import InputError
from parsers.matpower.container import check_container
from parsers.matpower.layout import MATRICES
from parsers.matpower.literals import Matrix
from parsers.matpower.reader import from_fields
from parsers.network import Network
from parsers.text import SIZE_LIMIT


def read_dictionary(case: Mapping[str, Any]) -> Network:
    fields = dict(_flattened(case))
    scalars = "baseMVA", "time_elapsed"
    for name in fields.keys() & {*MATRICES, *scalars}:
        try:
            values = np.array(np.real(np.asarray(fields[name])), dtype=float, ndmin=2)
            fields[name] = values.item() if name in scalars else _matrix(values)
        except (TypeError, ValueError):
            raise InputError("It must be a rectangular array of numbers.", field=name) from None
    for name in fields.keys() & {"bus_name", "gen_name", "branch_name"}:
        rows = np.atleast_1d(np.asarray(fields[name], dtype=object))
        fields[name] = [str(np.ravel(row)[0]).strip() if np.size(row) else "" for row in rows]
    return from_fields(fields)


def read_mat(data: bytes) -> Network:
    if data.startswith(b"MATLAB 7.3"):
        raise InputError("MAT files of version 7.3 are not read. Save it with: save -v7 FILE mpc")
    from scipy.io import loadmat

    check_container(data, SIZE_LIMIT)
    file: Any = io.BytesIO(data)
    try:
        variables = loadmat(file, simplify_cells=True)
    except Exception as error:  # SciPy raises a dozen kinds for a damaged file
        raise InputError(f"The MAT file is damaged ({error}). Save it again.") from None
    cases = [v for v in (variables, *variables.values()) if isinstance(v, dict) and "bus" in v]
    if len(cases) != 1:
        raise InputError(f"The MAT file must hold one MATPOWER case, and it has {len(cases)}.")
    return read_dictionary(cases[0])


def _flattened(case: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """Under the names that a script gives the parts of a field, such as `if.map`."""
    for name, value in case.items():
        if isinstance(value, Mapping):
            yield from ((f"{name}.{part}", each) for part, each in value.items())
        elif not str(name).startswith("__"):  # a MAT file's header
            yield str(name), value


def _matrix(values: Any) -> Matrix:
    if values.ndim != 2:
        raise ValueError
    return Matrix.of(values if values.size else np.empty((0, 0)))
