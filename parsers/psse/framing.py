"""Find a RAW file's revision and its sections."""

import re
from collections import defaultdict
from dataclasses import dataclass, field

from parsers.errors import InputError
from parsers.psse.layouts import REVISIONS, last_sections, layout, sections
from parsers.psse.records import Record, fields

Lines = list[tuple[int, str]]

SECTIONS = sections(33)
_END = re.compile(r"\s*0\s*+,?\s*+(/.*|END .*)?", re.IGNORECASE)
_QUIT = re.compile(r"\s*Q\s*+([,/].*)?", re.IGNORECASE)
_LABEL = re.compile(r"/\s*END OF (.*?) DATA", re.IGNORECASE)
_NAMED_REVISION = re.compile(r"/.*?PSS\S{0,4}E[- ]+(\d\d)\b", re.IGNORECASE)


@dataclass
class Frame:
    header: Record
    title: str
    revision: int
    is_inferred: bool  # the header names no revision
    contents: dict[str, Lines] = field(default_factory=lambda: defaultdict(list))  # by section
    ends: dict[str, int] = field(default_factory=dict)  # the line that ends each section

    def record(self, kind: str, line: int, content: str, suffix: str = "") -> Record:
        return Record(layout(kind, self.revision), line, content, suffix)

    def records(self, section: str) -> list[Record]:
        """Of a section that has one on each line."""
        return [self.record(section, *line) for line in self.contents[section]]

    def transformers(self) -> list[Lines]:
        lines, blocks, first = self.contents["TRANSFORMER"], [], 0
        while first < len(lines):
            length = _transformer_length(lines[first][1])
            blocks.append(block := lines[first : first + length])
            if len(block) < length:
                reason = f"This transformer takes {length} lines, but its section ends first."
                raise InputError(f"{reason} Is a line missing, here or above?", line=block[0][0])
            first += length
        return blocks

    def dc_lines(self, section: str) -> list[Lines]:
        lines = self.contents[section]
        if len(lines) % 3:
            reason = "A DC line takes three lines: itself and its two converters."
            raise InputError(reason, line=lines[-1][0])
        return [lines[first : first + 3] for first in range(0, len(lines), 3)]


def frame(text: str) -> Frame:
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if not line.startswith("@!")]
    while lines and not lines[0][1].strip():
        del lines[0]
    if not lines:
        raise InputError("The file has only comments.")
    if not any(line.strip() for _, line in lines[1::2]):  # double spaced, so the titles are too
        lines = lines[::2]
    header = Record(layout("HEADER", 33), *lines[0])
    if header["IC"]:
        raise header.error("IC", "The file holds changes to a case, not a whole one.")
    start = _end_of_titles(lines)
    title, body = lines[1][1].strip() if start > 1 and lines[1:] else "", lines[start:]
    named = _NAMED_REVISION.search(lines[0][1])
    stated = int(header.get("REV", 0)) or (int(named[1]) if named else 0)
    if stated and stated not in REVISIONS:
        reason = f"Revisions 29 to 35 are read, and this is {stated}. Save it as one of those."
        raise header.error("REV", reason)
    framed = Frame(header, title, stated or _revision_of_buses(body), not stated)
    _divide(framed, body, last_line=lines[-1][0])
    if not stated:
        framed.revision = _revision_of_details(framed)
    return framed


def _end_of_titles(lines: Lines) -> int:
    """Two title lines follow the header, unless an editor has dropped them for being blank."""
    is_bus = re.compile(r"\s*\d+[\s,]++['\"].*['\"]([\s,]++[-+.\d]++){6}")
    return next((i for i in (1, 2) if i < len(lines) and is_bus.match(lines[i][1])), 3)


def _divide(framed: Frame, body: Lines, last_line: int) -> None:
    names = sections(framed.revision)
    first = next((words[0] for _, content in body if (words := fields(content))), "1")
    if framed.revision > 33 and not first.lstrip("0").isdigit():
        names.insert(0, "SYSTEM-WIDE")
    needed, position, due = len(names), 0, 0
    names += last_sections(framed.revision) or ["FURTHER"]
    for line, content in body:
        section = names[min(position, len(names) - 1)]  # substations have ends within them
        if _QUIT.fullmatch(content):
            return
        if _END.fullmatch(content):
            if position < needed:
                _check_label(framed, section, line, content)
            framed.ends.setdefault(section, line)
            position, due = position + 1, 0
        elif content.lstrip()[:1] in ("", "/") and not due:  # within a transformer it is defaults
            continue
        elif "/" in content and _LABEL.search(content):
            raise InputError("A section must end with a line that holds only 0.", line=line)
        else:
            framed.contents[section].append((line, content))
            if section == "TRANSFORMER":
                due = (due or _transformer_length(content)) - 1
    if position < needed:
        reason = f"The file ends within its {names[position]} data, with no Q. Is it cut short?"
        raise InputError(reason, line=last_line)


def _transformer_length(content: str) -> int:
    return 5 if "".join(fields(content)[2:3]).strip("0.") else 4


def _check_label(framed: Frame, section: str, line: int, content: str) -> None:
    """PSS/E goes by the order alone, but a comment can show that records would be misread."""
    label = found[1].upper() if (found := _LABEL.search(content)) else section
    if label != section and label in sections(35) and framed.contents[section]:
        raise InputError(
            f"The comment says that {label} data end here, but in revision {framed.revision} "
            f"these are {section} data. Correct the header's revision, the lines of 0 that end "
            "the sections above, or the comment.",
            line=line,
        )


def _revision_of_buses(body: Lines) -> int:
    """Up to revision 30 a bus has 11 fields, and the fifth and sixth are its shunt."""
    words = next((words for _, content in body if (words := fields(content))), [])
    has_shunt = "." in "".join(words[4:6]) or (len(words) == 11 and "." not in words[7])
    return 30 if has_shunt else 33


def _revision_of_details(framed: Frame) -> int:
    """Revisions with the same sections differ in where a switched shunt has its quoted RMIDNT."""
    is_old = framed.revision < 31
    for _, content in framed.contents["BRANCH"][:1] * is_old:
        if "." in "".join(fields(content)[13:14]):  # a ratio and an angle come before the status
            reason = "It is blank, and the branches are those of a revision before 29."
            raise framed.header.error("REV", f"{reason} Save the case as revision 29 or later.")
    for _, content in framed.contents["SWITCHED SHUNT"][:1]:
        quoted = [at for at, word in enumerate(fields(content)) if word[:1] in ("'", '"')]
        if quoted == [5 if is_old else 6]:
            return 29 if is_old else 31
    return framed.revision
