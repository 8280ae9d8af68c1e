"""One entry point for every source of a network. A file's format is told from its content."""

import os
import re
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, cast

from parsers.cases import locate
from parsers.errors import InputError
from parsers.network import Network, Original
from parsers.text import decode, read_bytes

File = str | os.PathLike[str]
Source = File | Mapping[str, Any] | Network

_SIGNATURE = re.compile(  # the first line that only one format would have
    r"""^(?: (?P<cdf>      [ \t]*+ BUS\ DATA\ FOLLOWS )
           | (?P<m>        [ \t]*+ (?: function\b | \w++\.(?:baseMVA|bus|version) [ \t]*+ = ) )
           | (?P<pwf>      (?:TITU|DBAR|DLIN|DCTE|DOPC)\b
                         | (?: D(?:CTG|GER|GEI|GBT|GLT|ARE|SHL|BSH|CER|CSC|CTR|CAI|CAR|MOT|INJ|ANC)
                             | D(?:ELO|CBA|CLI|CNV|CCV) | ULOG ) (?:[ \t]++[A-Z]{4})*+ [ \t]*+ $ )
           | (?P<raw>      @!
                         | \A\s*+ [01]? [ \t]*+ , [ \t]*+ (?: , | [\d.]++ [ \t,]++ \d\d\b )
                         | \A\s*+ [01] [ \t,]++ [\d.]++ [ \t]*+ (?: [,/\n] | \d\d\b ) ) )""",
    re.IGNORECASE | re.MULTILINE | re.VERBOSE,
)


def reader_of(ending: str) -> Callable[[str], Network]:
    """Each format is imported when it is met, since start-up time counts."""
    match ending:
        case ".m":
            from parsers.matpower.reader import read_script

            return read_script
        case ".cdf":
            from parsers.cdf.reader import read_cdf

            return read_cdf
        case ".pwf":
            from parsers.pwf.reader import read_pwf

            return read_pwf
        case _:
            from parsers.psse.reader import read_raw

            return read_raw


def read(case: Source, with_files: File | Iterable[File] | None = None) -> Network:
    """Read a file, a case by name such as "example", a PYPOWER dictionary or a pandapower net.

    `with_files` adds PSS/E's .con, .inl and .rop files, or MATPOWER change tables.
    """
    network = _read_case(case)
    if with_files is None:
        return network
    is_several = isinstance(with_files, Iterable) and not isinstance(with_files, str | bytes)
    for file in cast(Iterable[File], with_files if is_several else [with_files]):
        from parsers.companions.adding import with_file

        network = with_file(network, file)
    return network


def _read_case(case: Source) -> Network:
    if isinstance(case, Network):
        return case
    if isinstance(case, Mapping) and "ext_grid" in case:
        from parsers.pandapower.reader import read_pandapower

        return read_pandapower(case)
    if isinstance(case, Mapping):
        from parsers.matpower.arrays import read_dictionary

        return read_dictionary(case)
    if not isinstance(case, str | os.PathLike):
        raise InputError(f"A network cannot be read from a {type(case).__name__}. Give a path.")
    path = locate(os.fspath(case))
    try:
        network = _read_file(path)
    except InputError as error:
        error.file = os.fspath(case)
        raise
    network.name = network.name or path.stem
    return network


def _read_file(path: Path) -> Network:
    data = read_bytes(path)
    if data.startswith(b"MATLAB "):
        from parsers.matpower.arrays import read_mat

        return read_mat(data)
    text = decode(data)
    if not text.strip():
        raise InputError("The file is empty.")
    if text.lstrip().startswith("{"):
        from parsers.pandapower.json_file import read_json

        return read_json(text)
    if not (found := _SIGNATURE.search(text)):
        raise InputError("This is not a MATPOWER, pandapower, IEEE CDF, ANAREDE PWF or PSS/E file.")
    network = reader_of(ending := f".{found.lastgroup}")(text)
    network.original = Original(ending, network.name or path.stem, data)
    return network
