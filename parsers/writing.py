"""Write a network in the format that a file's ending names."""

import os
from collections.abc import Callable
from pathlib import Path

from parsers.cdf.writer import write_cdf
from parsers.errors import InputError
from parsers.matpower.writer import write_mat, write_script
from parsers.network import Network
from parsers.pwf.writer import write_pwf
from parsers.text import write_atomically

WRITERS: dict[str, Callable[[Network, str], tuple[str | bytes, list[str]]]] = {
    ".m": write_script,
    ".mat": write_mat,
    ".cdf": write_cdf,
    ".pwf": write_pwf,
}


def write(network: Network, path: str | os.PathLike[str]) -> list[str]:
    """Write .m, .mat, .cdf or .pwf, atomically. Returns notes on what the format cannot hold."""
    target = Path(path)
    ending = target.suffix.lower()
    try:
        if ending not in WRITERS:
            raise InputError(f"A network file's name must end in {', '.join(WRITERS)}.")
        content, notes = WRITERS[ending](network.replace(), target.stem)
    except InputError as error:
        error.file = os.fspath(path)
        raise
    if isinstance(content, str) and ending != ".m":
        # Programs that read columns count bytes, so each letter must be one.
        encoded = content.encode("cp1252", errors="replace")
        if encoded.decode("cp1252") != content:
            notes.append("Letters outside the Western code page are written as ?.")
        content = encoded
    write_atomically(path, content)
    return notes
