"""What a calibration to counts found. It is stored with the scenario, and then stays fixed."""

from functools import lru_cache
from typing import Any

import pandas as pd
from pydantic import BaseModel, ConfigDict, ValidationError

from tnda_core.errors import Fault, InputError
from tnda_core.scenario.markets import market_names

FIT_FILE = "fit.json"
# `benchmarks/forecasts.py` measures these, with each city left out of the coefficients' fit.
_ERRORS_WITH_MARKETS, _ERRORS_OF_COMMUTES = "22 to 31%", "24 to 63%"


class _Stored(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class RouteFit(_Stored):
    """One of today's routes. All but its hours are boardings on a weekday.

    Attributes:
        route_id: As in today's feed.
        name: What riders call it.
        bus_hours: Its running time.
        counted: None if it was not counted, as are then `held_out` and `by_bus_hours`.
        before: Modelled with no counts but their total.
        fitted: Modelled once the demand has moved toward the counts.
        held_out: Modelled from the other routes' counts.
        by_bus_hours: Its share of the counted total, by bus hours.
        unexplained: Counted, and still not in the demand.
    """

    route_id: str
    name: str
    bus_hours: float
    counted: float | None
    before: float
    fitted: float
    held_out: float | None
    by_bus_hours: float | None
    unexplained: float


class Errors(_Stored):
    """Each is 100 × Σ |modelled − counted| / Σ counted, over routes. `held_out` takes two."""

    before: float
    fitted: float
    held_out: float | None
    by_bus_hours: float


class Unmatched(_Stored):
    """A row of the counts that names nothing in today's timetable."""

    file: str
    row: int
    value: str
    boardings: float
    reason: str


class Fit(_Stored):
    """A demand beside the counts that it was calibrated to.

    Attributes:
        routes: All that the agency runs on a weekday.
        error_pct: Over the counted ones.
        strength: How far the demand was let move. At 0, the counts gave only its size.
        unmatched: What was left out.
        by_stop: For each of some demands that fit about as well: the logarithm of its riders
            against this one's, for a trip that starts or ends at a stop, by the stop's id.
        by_market: What is added to that for a trip's market.
    """

    routes: tuple[RouteFit, ...]
    error_pct: Errors
    strength: float
    unmatched: tuple[Unmatched, ...] = ()
    by_stop: dict[str, tuple[float, ...]] = {}
    by_market: dict[str, tuple[float, ...]] = {}

    def record(self) -> dict[str, Any]:
        """As the command line's JSON has it."""
        return self.model_dump(mode="json", exclude={"by_stop", "by_market"})

    @property
    def counted_routes(self) -> list[RouteFit]:
        """Those of the `routes` that have a count."""
        return [route for route in self.routes if route.counted is not None]

    @property
    def counted(self) -> float:
        """Their boardings."""
        return sum(route.counted or 0 for route in self.routes)

    @property
    def unexplained_share(self) -> float:
        """Of those."""
        return sum(route.unexplained for route in self.routes) / self.counted

    @property
    def beats_bus_hours(self) -> bool:
        """Whether the model tells a route that it has not seen better than bus hours do."""
        errors = self.error_pct
        return errors.held_out is not None and errors.held_out < errors.by_bus_hours

    @property
    def fails_its_test(self) -> bool:
        """Whether it was tried on routes that it had not seen, and did not beat bus hours."""
        return self.error_pct.held_out is not None and not self.beats_bus_hours


def uncounted_sentence(trips: pd.DataFrame) -> str:
    """What to say of a demand that has no fit."""
    what, errors = "demands of commutes alone", _ERRORS_OF_COMMUTES
    if market_names(trips):
        what, errors = "such demands", _ERRORS_WITH_MARKETS
    return (
        f"The demand is not checked against counts by route. In five cities, {what} were {errors} "
        "off in their boardings by route, given the total. The total may be off too."
    )


def fit_sentences(fit: Fit) -> list[str]:
    """What was counted, how well the model tells a route that it has not seen, and its lack."""
    errors, counted = fit.error_pct, len(fit.counted_routes)
    told = [
        f"The demand is calibrated to {fit.counted:,.0f} boardings a weekday, counted on "
        f"{counted:,} of the {len(fit.routes):,} routes."
    ]
    if errors.held_out is None:
        told.append("With one route counted, the model could not be tested on another.")
    else:
        verdict = "" if fit.beats_bus_hours else " The model is no better than bus hours here."
        told.append(
            "As a test, each route was predicted with its own count hidden. The model was "
            f"{errors.held_out:.0f}% off, and sharing the total out by bus hours was "
            f"{errors.by_bus_hours:.0f}% off.{verdict}"
        )
    lacks = f"The model does not explain {fit.unexplained_share:.0%} of the counted boardings."
    return [
        *told,
        f"{lacks} They are added to their routes, and rise or fall with the service there.",
    ]


@lru_cache(maxsize=4)
def read_fit(data: bytes, name: str = FIT_FILE) -> Fit:
    """The contents of the file."""
    remedy = "Remove it, and calibrate the scenario again."
    try:
        fit = Fit.model_validate_json(data)
    except ValidationError as error:
        problem = f"The file is not one that a calibration wrote: {error.errors()[0]['msg']}."
        raise InputError(Fault(problem, remedy, name)) from None
    if fit.counted <= 0 or len({*map(len, [*fit.by_stop.values(), *fit.by_market.values()])}) > 1:
        raise InputError(Fault("The file is not one that a calibration wrote.", remedy, name))
    return fit
