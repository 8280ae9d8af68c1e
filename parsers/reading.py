"""One entry point for every source of a network. A file's format is told from its content."""

import os
import re
from collections.abc import Callable
from pathlib import Path

from parsers.cases import locate
from parsers.cdf.reader import read_cdf
from parsers.errors import InputError
from parsers.matpower.reader import read_script
from parsers.network import Network
from parsers.pwf.reader import read_pwf
from parsers.text import decode, read_bytes

_SIGNATURE = re.compile(  # the first line that only one format would have
    r"""^(?: (?P<cdf>      [ \t]*+ BUS\ DATA\ FOLLOWS )
           | (?P<matpower> [ \t]*+ (?: function\b | \w++\.(?:baseMVA|bus|version) [ \t]*+ = ) )
           | (?P<pwf>      (?:TITU|DBAR|DLIN|DCTE|DOPC)\b ) )""",
    re.IGNORECASE | re.MULTILINE | re.VERBOSE,
)
_READERS: dict[str | None, Callable[[str], Network]] = {
    "cdf": read_cdf,
    "matpower": read_script,
    "pwf": read_pwf,
}


def read(case: str | os.PathLike[str]) -> Network:
    """Read a network file, or a case by name such as "example" or "case118"."""
    path = locate(os.fspath(case))
    try:
        network = _read_file(path)
    except InputError as error:
        error.file = os.fspath(case)
        raise
    network.name = network.name or path.stem
    return network


def _read_file(path: Path) -> Network:
    text = decode(read_bytes(path))
    if not text.strip():
        raise InputError("The file is empty.")
    if found := _SIGNATURE.search(text):
        return _READERS[found.lastgroup](text)
    raise InputError("This is not a MATPOWER, IEEE CDF or ANAREDE PWF file.")
