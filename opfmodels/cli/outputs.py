"""Find out before a long solve that its answer could not be saved."""

import os
from collections.abc import Collection
from pathlib import Path

from parsers import InputError


def check_output(
    output: str, case: str, endings: Collection[str], with_files: Collection[str] = ()
) -> None:
    path = Path(output)
    if path.suffix.lower() not in endings:
        raise InputError(f"The file's name must end in {', '.join(endings)}.", file=output)
    if not os.access(path.parent, os.W_OK):
        raise InputError("It cannot be written. Does its folder exist?", file=output)
    if os.path.realpath(output) == os.path.realpath(case):
        raise InputError("That would overwrite the case. Choose another name.", file=output)
    if os.path.realpath(output) in map(os.path.realpath, with_files):
        raise InputError("That would overwrite a --with file. Choose another name.", file=output)
