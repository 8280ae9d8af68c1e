"""PSS/E's inertia and governor files, whose R the Grid Optimization Competition uses as a share."""

from parsers.companions.elements import Elements
from parsers.companions.lines import data_lines
from parsers.errors import InputError, listing
from parsers.network import Network


def add_inl(network: Network, text: str) -> tuple[Network, list[str]]:
    elements, lines = Elements(network), data_lines(text)
    factors: dict[int, float] = {}
    unknown = []
    for line in lines:
        if line.ends_section:
            break
        unit = line.named("I ID H PMAX PMIN R D")
        for name in ("H", "PMAX", "PMIN", "D"):  # they show a field out of place
            unit.number(name, 0.0)
        bus, name, factor = unit.integer("I"), unit.text("ID") or "1", unit.number("R")
        if factor < 0:
            raise unit.error("R", f"A participation factor must be 0 or more, not {factor:g}.")
        if not (rows := elements.find([bus], name)):
            unknown.append(f"{bus}-{name}")
        if any(factors.setdefault(row, factor) != factor for row in rows):
            raise unit.error("ID", f"Machine {bus}-{name} is given twice. Remove one.")
    if late := next((line for line in lines if not line.ends_section), None):
        raise InputError("It follows the 0 that ends the data. Remove one of them.", line=late.line)
    if not factors:
        raise InputError("It names no machine of the case. Does it belong to another?")
    notes = [
        "R is the participation factor, as in the Grid Optimization Competition, and not a droop. "
        "H, PMAX, PMIN and D are left out."
    ]
    if unknown:
        notes.append(f"Machine {listing(unknown)} is not in the case, and is left out.")
    if not any(factors.values()):
        notes.append("Every R is 0, so the units share by their size.")
    elif others := elements.units_beside(factors):
        notes.append(f"Generator {others} is not listed, and has a participation of 0.")
    # Factors are relative, so the case's own cannot stay beside these.
    shares = [factors.get(row, 0.0) for row in network.generators.index]
    generators = network.generators.assign(participation=shares)
    return network.replace(generators=generators), notes + elements.notes
