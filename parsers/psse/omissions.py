"""Notes on what a RAW file holds, or leaves open, and a network does not show."""

from parsers.psse.case import Case

_LEFT_OUT = {
    "MULTI-TERMINAL DC": "Multi-terminal DC lines are left out, with the power that they carry",
    "GNE DEVICE": "GNE devices are left out",
    "INDUCTION MACHINE": "Induction machines are left out, with the power that they draw",
    "SUBSTATION": "Substations' nodes and switches are left out, so an open one splits no bus",
    "FURTHER": "The records after this revision's last section are left out",
}


def note_omissions(case: Case) -> None:
    if case.frame.is_inferred:
        case.notes.append(
            f"The header names no revision. The records are read as revision {case.frame.revision}."
        )
    for section, note in _LEFT_OUT.items():
        if lines := case.frame.contents[section]:
            case.notes.append(f"{note} (lines {lines[0][0]} to {lines[-1][0]}).")
    for device in case.frame.records("FACTS CONTROL DEVICE"):
        if device["MODE"] and device["J"]:
            note = "The series FACTS device {} is left out, so nothing flows through it."
            case.remark(note, f"{device.integer('I')}-{device.integer('J')}")
        elif device["MODE"]:
            case.remark("The shunt FACTS device of bus {} is left out.", device.integer("I"))
