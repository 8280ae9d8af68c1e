"""Costs as `runopp` charges them, for each element's output: what it draws is negative."""

from itertools import pairwise

from parsers.costs import Cost, Piecewise, Polynomial
from parsers.errors import InputError
from parsers.pandapower.conversion import Conversion
from parsers.pandapower.elements import Element

_PRICED = ("ext_grid", "gen", "sgen", "load", "storage", "dcline")
_DRAWING = {"p": ("load", "storage", "dcline"), "q": ("load", "storage")}


class Costs:
    def __init__(self, conversion: Conversion) -> None:
        self._conversion, net = conversion, conversion.net
        self._curves: dict[tuple[str, str], Cost] = {}
        self._are_given = bool(len(net.frame("poly_cost")) or len(net.frame("pwl_cost")))
        for cost in net("poly_cost"):
            for part, unit in (("p", "mw"), ("q", "mvar")):
                self._add(cost, part, self._polynomial(cost, part, unit))
        for cost in net("pwl_cost"):
            self._add(cost, part := cost.text("power_type") or "p", self._piecewise(cost, part))

    def of(self, element: Element, *, is_charged: bool = True) -> dict[str, Cost | None]:
        """The columns of its row among the generators."""
        active, reactive = (self._curves.get((element.name, part)) for part in "pq")
        if not is_charged:
            if active or reactive:
                self._conversion.remark(_FIXED, element)
            return {"cost": Polynomial(()) if self._are_given else None}
        if self._are_given:
            return {"cost": active or Polynomial(()), "reactive_cost": reactive}
        return {}

    def _add(self, cost: Element, part: str, curve: Cost | None) -> None:
        table = cost.text("et")
        if table not in _PRICED or cost["element"] not in self._conversion.net.by_index(table):
            self._conversion.remark(
                "Left out, for naming no element that can have a cost: {}.", cost
            )
        elif curve:
            name = self._conversion.net.referred(cost, "element", table).name
            if (name, part) in self._curves:
                raise cost.error("element", f"{name} has a cost already. Remove one of them.")
            self._curves[name, part] = curve
            gens = self._conversion.net.by_index("gen")
            if table == "dcline" and max(gens, default=-1) + 1 != len(gens):
                self._conversion.remark(_MISPLACED, cost)

    def _polynomial(self, cost: Element, part: str, unit: str) -> Cost | None:
        names = f"c{part}0_eur", f"c{part}1_eur_per_{unit}", f"c{part}2_eur_per_{unit}2"
        terms, sign = [cost.unless_absent(name, 0) for name in names], _sign(cost, part)
        if len(self._conversion.net.frame("pwl_cost")) and (
            terms[0] or (part == "q" and any(terms))
        ):
            self._conversion.remark(_BESIDE_PIECEWISE, cost)
        if sign < 0 and (terms[0] or terms[2]):
            self._conversion.remark(_NEGATED, cost)
        return Polynomial(tuple(sign * term for term in terms)) if any(terms) else None

    def _piecewise(self, cost: Element, part: str) -> Cost:
        try:
            areas = [(float(a), float(b), float(m)) for a, b, m in cost.given("points", ())]
            if not areas or any(one[1] != other[0] for one, other in pairwise(areas)):
                raise ValueError
            points = [(areas[0][0], areas[0][0] * areas[0][2])]
            for low, high, slope in areas:
                points.append((high, points[-1][1] + (high - low) * slope))
            curve = Piecewise(tuple(points))
        except (TypeError, ValueError, InputError):
            reason = "Give [[from, to, price], ...], each rising and starting where the last ends."
            raise cost.error("points", reason) from None
        if part == "q":
            self._conversion.remark(
                "The reactive cost {} counts. runopp's answer can differ.", cost
            )
        if _sign(cost, part) > 0:
            return curve
        as_runopp = Piecewise(tuple((p, -amount) for p, amount in points))
        if len({slope for _, _, slope in areas}) > 1:
            self._conversion.remark(_BY_OUTPUT if as_runopp.is_convex else _BY_DEMAND, cost)
        return as_runopp if as_runopp.is_convex else curve.mirrored()


def _sign(cost: Element, part: str) -> int:
    return -1 if cost.text("et") in _DRAWING.get(part, ()) else 1


_FIXED = "As in runopp, the cost of {} does not count: it is not controllable."
_BESIDE_PIECEWISE = "All of {} counts. Beside a pwl_cost, runopp keeps only cp1_eur_per_mw."
_MISPLACED = "{} is charged to its DC line. runopp misplaces it when net.gen's index has gaps."
_NEGATED = (
    "As in runopp, the constant and the square term of {} count with the opposite sign, since "
    "they are on power that is drawn."
)
_BY_OUTPUT = (
    "As in runopp, the breakpoints of {} are on the element's output, which is negative while it "
    "draws power."
)
_BY_DEMAND = (
    "The breakpoints of {} are on the power drawn. runopp puts them on the output, and so has a "
    "curve that is not convex."
)
