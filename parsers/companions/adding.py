"""Tell a companion file's format, and add what it holds to a network."""

import os
import re
from collections.abc import Callable
from pathlib import Path

from parsers.companions.change_table import add_change_table
from parsers.companions.con import add_con
from parsers.companions.inl import add_inl
from parsers.companions.lines import data_lines
from parsers.companions.rop import add_rop
from parsers.errors import InputError
from parsers.network import Network
from parsers.text import decode, read_bytes

# A reader returns the new network, and its notes.
Reader = Callable[[Network, str], tuple[Network, list[str]]]

_BY_ENDING: dict[str, Reader] = {
    ".con": add_con,
    ".inl": add_inl,
    ".rop": add_rop,
    ".m": add_change_table,
}
_CON = re.compile(r"^[ \t]*+(CONTINGENCY|SINGLE|DOUBLE)[ \t]", re.IGNORECASE | re.MULTILINE)
_SCRIPT = re.compile(r"^[ \t]*+(function\b|\w++[ \t]*+=[ \t]*+\[)", re.MULTILINE)


def with_file(network: Network, file: str | os.PathLike[str]) -> Network:
    if not isinstance(file, str | os.PathLike):
        raise InputError(f"Give paths, not a {type(file).__name__}.", field="with_files")
    path = Path(file).expanduser() if os.fspath(file).startswith("~/") else Path(file)
    try:
        text = decode(read_bytes(path))
        network, notes = _reader(text, path.suffix.lower())(network.replace(), text)
    except InputError as error:
        error.file = os.fspath(file)
        raise
    network.notes = tuple(dict.fromkeys([*network.notes, *(f"{path.name}: {n}" for n in notes)]))
    return network


def _reader(text: str, ending: str) -> Reader:
    """By content. Failing that the name decides, so that the error can point at a line."""
    if not text.strip():
        raise InputError("The file is empty.")
    if _SCRIPT.search(text):
        return add_change_table
    if _CON.search(text):
        return add_con
    first = next((line.words for line in data_lines(text)), [])
    if first in (["0"], ["1"]) and ending != ".inl":
        return add_rop
    if len(first) == 7 and first[0].isdecimal() and first[0] != "0":
        return add_inl
    if ending in _BY_ENDING:
        return _BY_ENDING[ending]
    raise InputError(
        "This is not a PSS/E .con, .inl or .rop file, or a MATPOWER change table. "
        "Give the case first, and these files with it."
    )
