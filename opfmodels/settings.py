"""Everything that can be asked of a solve. One schema serves Python, flags and study files."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError

from parsers.errors import InputError, suggestion


def _rising(bounds: tuple[float, float]) -> tuple[float, float]:
    if not 0 < bounds[0] <= bounds[1]:
        raise ValueError("the lower end must be above 0, and not above the upper end")
    return bounds


def _adding_to_one(shares: tuple[float, float, float]) -> tuple[float, float, float]:
    if abs(sum(shares) - 1) > 1e-6:
        raise ValueError(f"the shares of Z, I and P must add up to 1, not {sum(shares):g}")
    return shares


Finite = Annotated[float, Field(allow_inf_nan=False)]
Positive = Annotated[Finite, Field(gt=0)]
NonNegative = Annotated[Finite, Field(ge=0)]
Range = Annotated[tuple[Finite, Finite], AfterValidator(_rising)]
Mix = Annotated[tuple[Finite, Finite, Finite], AfterValidator(_adding_to_one)]


class Settings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    # What is optimised
    problem: str = "losses"
    per_bus: bool = False
    weights: dict[int, NonNegative] = {}
    buses: tuple[int, ...] = ()
    areas: tuple[int, ...] = ()
    from_area: int | None = None
    to_area: int | None = None
    from_bus: int | None = None
    to_bus: int | None = None
    interface: tuple[str, ...] = ()

    # Changes to the network
    load_scale: NonNegative = 1.0
    zip: Mix | None = None
    voltage: Range | None = None
    outages: tuple[str, ...] = ()

    # What may move, and within what
    redispatch: bool | None = None
    taps: Range | None = None
    shunts: bool = False
    flow_limit: Literal["mva", "mw", "current"] = "mva"

    # How it is solved
    formulation: str = "polar"
    solver: Literal["pd", "pc", "mpc", "mcc", "ipopt"] = "mcc"
    preset: Literal["robust", "textbook"] = "robust"
    start: Literal["no-load", "flow", "midpoint", "flat", "stored"] | None = None
    tol: Annotated[Positive, Field(lt=1)] | None = None
    max_iterations: Annotated[int, Field(ge=0)] | None = None
    time_limit: Positive | None = None
    options: dict[str, Any] = {}

    @classmethod
    def of(cls, values: Mapping[str, Any]) -> Self:
        try:
            return cls(**values)
        except ValidationError as error:
            raise _explained(error) from None

    def given(self, *names: str) -> dict[str, Any]:
        """Those of the named settings that the user has set."""
        return {name: getattr(self, name) for name in names if name in self.model_fields_set}


PROBLEM_SETTINGS = (
    *("per_bus", "weights", "buses", "areas"),
    *("from_area", "to_area", "from_bus", "to_bus", "interface"),
)
SOLVER_SETTINGS = ("solver", "preset", "tol", "max_iterations", "time_limit", "options")


def _explained(error: ValidationError) -> InputError:
    first = error.errors()[0]
    name = str(first["loc"][0])
    if first["type"] == "extra_forbidden":
        return InputError(
            f"There is no setting {name!r}. {suggestion(name, Settings.model_fields)}"
        )
    reason = first["msg"].removeprefix("Value error, ").replace("Input", "it")
    return InputError(f"{first['input']!r} will not do: {reason}.", field=name)
