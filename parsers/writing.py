"""Write a network in the format that a file's ending names: into its own text, if it has one."""

import os
import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from pathlib import Path

from parsers.cdf.patch import CDF
from parsers.cdf.writer import write_cdf
from parsers.errors import InputError
from parsers.matpower.patch import MATPOWER
from parsers.matpower.writer import write_mat, write_script
from parsers.network import Network, Original
from parsers.plain_elements import with_plain_elements
from parsers.psse.patch import RAW
from parsers.psse.writer import write_raw
from parsers.pwf.patch import PWF
from parsers.pwf.writer import write_pwf
from parsers.reading import reader_of
from parsers.schema import DEVICES
from parsers.text import decode, write_atomically
from parsers.writeback.changes import Changes
from parsers.writeback.comparison import Discrepancy, discrepancies
from parsers.writeback.editor import Editor

WRITERS: dict[str, Callable[[Network, str], tuple[str | bytes, list[str]]]] = {
    ".m": write_script,
    ".mat": write_mat,
    ".cdf": write_cdf,
    ".pwf": write_pwf,
    ".raw": write_raw,
}
_FORMATS = {".m": MATPOWER, ".cdf": CDF, ".pwf": PWF, ".raw": RAW}
_PLAIN = {".cdf": "CDF", ".pwf": "PWF", ".raw": "RAW"}  # a new one of these holds no devices
_WARNING = "opfmodels warning: "
_EARLIER_WARNING = re.compile(rf"(?:^[(%] | / ){_WARNING}.*")


def write(network: Network, path: str | os.PathLike[str]) -> list[str]:
    """Write .m, .mat, .cdf, .pwf or .raw, atomically. Returns notes on what the file lacks.

    In the format that the network was read from, it is that same file with the changes put in.
    """
    return write_case(network, path, studied=False)


def write_case(
    network: Network, path: str | os.PathLike[str], *, studied: bool, warning: str = ""
) -> list[str]:
    """`studied` says that it is a study's outcome, whose limits need not be the deck's own."""
    target = Path(path)
    ending, original = target.suffix.lower(), network.original
    try:
        if ending not in WRITERS:
            raise InputError(f"A network file's name must end in {', '.join(WRITERS)}.")
        network = network.replace()  # its tables may have been edited in place
        if original and original.ending == ending:
            data, notes = _own_format(network, original, target.stem, studied)
        else:
            data, notes = _anew(network, ending, target.stem)
    except InputError as error:
        error.file = os.fspath(path)
        raise
    if studied and ending in _FORMATS:
        data = _with_warning(data, ending, warning)
    write_atomically(path, data)
    return notes


def _own_format(
    network: Network, original: Original, stem: str, studied: bool
) -> tuple[bytes, list[str]]:
    try:
        return _patched(network, original, studied)
    except InputError as obstacle:
        reason = str(obstacle).rstrip(".")
    data, notes = _anew(network, original.ending, stem)
    extras = _FORMATS[original.ending].extras(decode(original.data), decode(data))
    return data, [
        f"The original text could not be kept, so this is a new file: {reason}.",
        *(f"Lost from the original: {extra}." for extra in extras),
        *notes,
    ]


def _patched(network: Network, original: Original, studied: bool) -> tuple[bytes, list[str]]:
    form, read = _FORMATS[original.ending], reader_of(original.ending)
    editor = Editor(original.data)
    changes = Changes(read(editor.text), network, studied=studied)
    form.patch(editor, changes)
    data, notes = editor.encoded(), changes.notes
    written = changes.stored if data == original.data else read(decode(data))
    left = list(discrepancies(changes, written, form.rounding))
    # A study leaves a device as it is, so a change to one is its user's own.
    held_anew = {*form.held_anew} & DEVICES.keys() if studied else form.held_anew
    if needed := [d for d in left if d.is_electrical or d.key in held_anew]:
        raise InputError(f"it has no field for the change in {'; '.join(_described(needed))}")
    left += [Discrepancy("name", "")] * (network.name != original.name)
    notes += [f"The file does not have this network's {what}." for what in _described(left)]
    return data, notes + [form.precision] * bool(form.precision and data != original.data)


def _described(found: Iterable[Discrepancy]) -> list[str]:
    """Such as "tap_min, tap_max of branches 4-7-1, 4-9-1"."""
    columns = defaultdict(list)
    for each in found:
        columns[each.table, each.elements].append(each.column)
    return [
        f"{', '.join(names)} of {table} {elements}" if elements else table
        for (table, elements), names in columns.items()
    ]


def _anew(network: Network, ending: str, stem: str) -> tuple[bytes, list[str]]:
    lost = network.remainder.described if network.remainder else ()
    if ending in _PLAIN:
        network, notes = with_plain_elements(network, _PLAIN[ending])
    else:
        notes = []
    content, own = WRITERS[ending](network, stem)
    notes += [*own, *(f"Lost from the original: {each}." for each in lost)]
    if isinstance(content, bytes):
        return content, notes
    if ending == ".m":
        return content.encode(), notes
    # Programs that read columns count bytes, so each letter must be one.
    encoded = content.encode("cp1252", errors="replace")
    if encoded.decode("cp1252") != content:
        notes.append("Letters outside the Western code page are written as ?.")
    return encoded, notes


def _with_warning(data: bytes, ending: str, warning: str) -> bytes:
    """The warning on an earlier operating point does not apply to this one, and goes."""
    editor = Editor(data)
    for line, content in enumerate(editor.text.split("\n") if _WARNING in editor.text else (), 1):
        if (earlier := _EARLIER_WARNING.search(content)) and earlier.start():
            editor.replace(line, *earlier.span(), "")
        elif earlier:
            editor.delete(line)
    if warning:
        editor = Editor(editor.encoded())
        _FORMATS[ending].comment(editor, _WARNING + warning)
    return editor.encoded()
