"""The settings of `scenario.toml`, each with its label, unit, help and allowed range."""

import datetime
import math
import re
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from tnda_core.errors import Fault, refuse
from tnda_core.limits import LARGEST, SMALLEST

FORMAT = 3
DEFAULT_BUS_PER_HOUR = 75.0
PLANNING_PRESET: dict[str, Any] = {
    "costs.theta": 0.244,
    "costs.bus_per_hour": 134.0,
    "costs.shuttle_per_km": 2.0,
    "service.buses_per_hour": (0.5, 1, 1.5, 2, 3, 4, 6, 8, 12),
    "service.bus_time_factor": 1.3,
    "service.layover_share": 0.1,
    "travel.road_kmh": 45.0,
    "walking.max_km": 0.8,
    "riders.walk_weight": 2.0,
    "riders.wait_weight": 2.0,
    "riders.first_wait_weight": 1.0,
    "riders.transfer_minutes": 5.0,
    "feeders.wait_minutes": 8.0,
    "feeders.ride_factor": 1.25,
    "feeders.zone_km": 3.0,
    "feeders.zone_per_hour": 65.0,
    "choice.model": "logit",
    "lines.min_minutes": 10.0,
    "lines.max_minutes": 75.0,
    "limits.riders_per_bus": 60.0,
}
"""Settings for riders who walk, wait and choose. docs/model.md says where each comes from."""


def _setting(default: Any, title: str, unit: str, description: str, **limits: Any) -> Any:
    return Field(
        default, title=title, description=description, json_schema_extra={"unit": unit}, **limits
    )


def _added(
    default: Any, title: str, unit: str, description: str, since: int = 2, **limits: Any
) -> Any:
    """A setting that formats before `since` lack. Its default leaves every result as it was."""
    field = _setting(default, title, unit, description, **limits)
    field.json_schema_extra["format"] = since
    return field


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @field_validator("*")
    @classmethod
    def _computable(cls, value: Any) -> Any:
        for number in value if isinstance(value, tuple) else [value]:
            if isinstance(number, int | float) and not SMALLEST <= abs(number or 1) <= LARGEST:
                raise ValueError(f"It should be between {SMALLEST:g} and {LARGEST:g}")
        return value


class Costs(_Section):
    theta: float = _setting(
        0.1,
        "Weight on time",
        "between 0 and 1",
        "How much riders' time counts against the agency's money (theta). The planning preset's "
        "is 19.40 US dollars an hour, in prices of 2023.",
        gt=0,
        lt=1,
    )
    time_unit: Literal["minute", "second"] = _setting(
        "minute", "Time is weighed by the", "", "The unit of time that the weight applies to."
    )
    fare: float = _setting(2.5, "Fare", "money a trip", "What one rider pays for a trip.", ge=0)
    shuttle_per_km: float = _setting(
        0.6, "Shuttle cost", "money a km", "The cost of carrying one rider by shuttle.", ge=0
    )
    bus_per_km: float | None = _setting(
        None, "Bus cost by distance", "money a km", "Added to the bus cost by time.", ge=0
    )
    bus_per_hour: float | None = _setting(
        None,
        "Bus cost by time",
        "money an hour",
        "Added to the bus cost by distance. The planning preset's 134 is in US dollars of 2018.",
        ge=0,
    )
    adoption_bonus: float = _setting(
        0.0,
        "Adoption bonus",
        "money a rider",
        "What the agency would pay to win one driver, on top of the fare.",
        ge=0,
    )
    backbone_cost: float = _setting(
        0.0,
        "Backbone cost",
        "money for the period",
        "The cost of running rail and rapid bus. It appears in reports only.",
        ge=0,
    )
    currency: str = _added(
        "$", "Currency", "", "The sign or code that sums of money are shown with.", max_length=8
    )
    periods_per_year: float = _added(
        255.0,
        "Periods a year",
        "periods",
        "How often the planning period runs in a year. It appears in reports only.",
        gt=0,
    )

    @property
    def bus_rates(self) -> tuple[float, float]:
        """The bus cost a km and an hour in force: the default applies only if neither is given."""
        if self.bus_per_km is None and self.bus_per_hour is None:
            return 0.0, DEFAULT_BUS_PER_HOUR
        return self.bus_per_km or 0.0, self.bus_per_hour or 0.0


class Service(_Section):
    hours: float = _setting(
        4.0, "Planning period", "hours", "The period that the trips and costs cover.", gt=0
    )
    buses_per_hour: tuple[Annotated[float, Field(gt=0)], ...] = _setting(
        (4.0,), "Bus frequencies", "buses an hour", "An arc opens at one of these.", min_length=1
    )
    feeders_between_hubs: bool = _setting(
        False, "Feeders between hubs", "", "Whether a feeder may carry a rider from hub to hub."
    )
    max_transfers: int | None = _setting(
        None, "Transfer limit", "transfers", "Longer paths are banned. Blank: no limit.", ge=0
    )
    bus_time_factor: float = _added(
        1.0, "Bus time", "times the drive", "How much longer a bus takes where no link says.", gt=0
    )
    layover_share: float = _added(
        0.0,
        "Layover",
        "share of running time",
        "Paid time at the ends of a route. A whole day is paid for by its blocks, and only the "
        "methods' estimates use this.",
        ge=0,
    )

    @field_validator("buses_per_hour")
    @classmethod
    def _once_each(cls, frequencies: tuple[float, ...]) -> tuple[float, ...]:
        return tuple(dict.fromkeys(frequencies))


class Travel(_Section):
    detour: float = _setting(
        1.3,
        "Detour factor",
        "road km a straight km",
        "Used where neither a travel table nor streets give a route.",
        ge=1,
    )
    road_kmh: float = _setting(
        30.0,
        "Road speed",
        "km/h",
        "Used where neither a travel table nor streets give a time.",
        gt=0,
    )
    congestion: float = _setting(
        1.0, "Congestion factor", "times", "Multiplies every road time, from any source.", gt=0
    )
    scooter_kmh: float = _setting(
        16.1, "Scooter speed", "km/h", "Scooters cover the road distance at this speed.", gt=0
    )


class Demand(_Section):
    multiplier: float = _setting(
        1.0, "Demand multiplier", "times", "Scales the riders of every trip.", gt=0
    )


class Choice(_Section):
    model: Literal["time", "time-transfers", "time-scooter", "logit"] = _setting(
        "time", "Choice model", "", "What a driver looks at before switching."
    )
    alpha: float = _setting(
        1.5,
        "Patience",
        "times the drive",
        "A driver switches if the trip takes at most this many times as long (alpha).",
        gt=0,
    )
    transfer_tolerance: int = _setting(
        3, "Transfers accepted", "transfers", "Used by the time-transfers model.", ge=0
    )
    scooter_km_limit: float = _setting(
        24.0, "Scooter distance accepted", "km", "Used by the time-scooter model.", ge=0
    )
    per_minute: float = _added(
        0.025,
        "Weight of a minute",
        "utility a minute",
        "In the logit model, how much each felt minute more than the drive puts a driver off.",
        gt=0,
    )
    per_money: float = _added(
        0.08,
        "Weight of the fare",
        "utility for 1 in money",
        "In the logit model, how much the fare puts a driver off.",
        ge=0,
    )
    bias: float = _added(
        1.3,
        "Preference for the car",
        "utility",
        "In the logit model, all that time and fare leave out. Calibrate it to a count of riders.",
    )


class Walking(_Section):
    max_km: float = _added(
        0.0, "Longest walk", "km", "As the straight line × the detour. 0: nobody walks.", ge=0
    )
    kmh: float = _added(4.8, "Walking speed", "km/h", "The pace of every walk.", gt=0)


class Riders(_Section):
    walk_weight: float = _added(
        1.0, "A minute's walk feels like", "minutes", "Against a minute in a vehicle.", ge=0
    )
    wait_weight: float = _added(
        1.0, "A minute's wait feels like", "minutes", "Against a minute in a vehicle.", ge=0
    )
    first_wait_weight: float | None = _added(
        None,
        "A minute before the first bus feels like",
        "minutes",
        "By timetable. At 1 or less, people wait at home, and nobody rides or walks away to use up "
        "a wait. Blank: as any other wait.",
        since=3,
        ge=0,
    )
    transfer_minutes: float = _added(
        0.0, "A transfer feels like", "minutes", "At each change of vehicle, beside its wait.", ge=0
    )
    stranded_minutes: float = _added(
        180.0,
        "Being stranded feels like",
        "minutes",
        "What having no usable path costs a rider. A worse path than this is not taken.",
        gt=0,
    )


class Feeders(_Section):
    wait_minutes: float = _added(
        0.0, "Feeder wait", "minutes", "Before every shuttle or scooter leg.", ge=0
    )
    ride_factor: float = _added(
        1.0, "Shared ride time", "times the direct ride", "Detours for other riders.", gt=0
    )
    zone_km: float | None = _added(
        None,
        "Zone radius",
        "km",
        "Feeders run within this of a hub whose zone is open. Blank: anywhere. 0: no feeders.",
        ge=0,
    )
    zone_per_hour: float = _added(
        0.0,
        "Zone cost",
        "money an hour",
        "The cost of keeping one zone open. The planning preset's 65 is in US dollars of 2018.",
        ge=0,
    )
    vehicle_per_hour: float = _added(
        65.0,
        "Shuttle vehicle cost",
        "money an hour",
        "The cost of one vehicle and its driver. Only the simulation of the fleet uses it. "
        "The default of 65 is in US dollars of 2018.",
        ge=0,
    )

    @property
    def has_zones(self) -> bool:
        """Whether feeders keep to zones, as opposed to going anywhere or not running at all."""
        return bool(self.zone_km)


class Vehicles(_Section):
    stop_seconds: float = _added(
        20.0,
        "Time lost at a stop",
        "seconds",
        "What one of today's buses saves by passing a stop.",
        since=3,
        ge=0,
    )
    min_layover_minutes: float = _added(
        5.0,
        "Shortest layover",
        "minutes",
        "Between two trips of one bus, unless today's blocks have less there.",
        since=3,
        ge=0,
    )
    max_layover_minutes: float = _added(
        60.0,
        "Longest paid layover",
        "minutes",
        "In a longer gap the bus goes home, and only the shortest layover is paid for.",
        since=3,
        ge=0,
    )
    deadhead_kmh: float = _added(
        30.0,
        "Speed of an empty bus",
        "km/h",
        "From the end of one trip to the start of the next. 0: buses never run empty.",
        since=3,
        ge=0,
    )


class LineBounds(_Section):
    max_count: int | None = _added(None, "Most lines", "lines", "Blank: any number.", ge=0)
    min_stops: int | None = _added(None, "Fewest stops a line", "stops", "Blank: two.", ge=1)
    max_stops: int | None = _added(None, "Most stops a line", "stops", "Blank: any number.", ge=2)
    min_minutes: float | None = _added(
        None, "Shortest line", "minutes", "Running time in each direction. Blank: any.", ge=0
    )
    max_minutes: float | None = _added(
        None, "Longest line", "minutes", "Running time in each direction. Blank: any.", gt=0
    )

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        for measure in ("stops", "minutes"):
            least, most = getattr(self, f"min_{measure}"), getattr(self, f"max_{measure}")
            if None not in (least, most) and least > most:
                problem = f"min_{measure} is {least:g}, more than max_{measure} at {most:g}."
                refuse([Fault(problem, "No line could keep both.")])
        return self


def _ids_as_text(ids: Any) -> Any:
    return [str(i) if type(i) is int else i for i in ids] if isinstance(ids, list) else ids


class Operating(_Section):
    keep_places: bool = _added(
        True,
        "Keep places served",
        "",
        "Whether a search must leave each of the places below at least half of today's departures.",
        since=3,
    )
    must_serve: tuple[str, ...] = _added(
        (),
        "Places that stay served",
        "",
        "Stop names or ids. Blank: today's transit centres, busiest stops and hospitals.",
        since=3,
    )
    keep_ends: bool = _added(
        True,
        "End routes where buses can turn",
        "",
        "Whether a search may end a route only at the stops below.",
        since=3,
    )
    route_ends: tuple[str, ...] = _added(
        (),
        "Stops where a route may end",
        "",
        "Their names or ids. Blank: where today's trips start or end.",
        since=3,
    )
    clock_face: bool = _added(
        True,
        "Clock-face headways",
        "",
        "Whether a search takes only headways that repeat each hour, or are whole hours.",
        since=3,
    )

    remove_routes: bool = _added(
        True,
        "Routes may be removed",
        "",
        "Whether Improve today may remove a whole route, and that may be suggested.",
        since=3,
    )
    fixed_routes: tuple[str, ...] = _added(
        (),
        "Routes that must not change",
        "",
        "Their ids or numbers. No change to them is suggested or made by Improve today.",
        since=3,
    )

    _are_ids = field_validator("must_serve", "route_ends", "fixed_routes", mode="before")(
        _ids_as_text
    )


class Limits(_Section):
    budget: float | None = _added(
        None,
        "Budget",
        "money for the period",
        "The most that buses, zones and shuttle rides may cost, as a fixed sum.",
        ge=0,
    )
    budget_share: float | None = _added(
        None,
        "Budget against today",
        "times today's cost",
        "In place of a fixed sum. At 1, the budget is what today's buses cost at these prices.",
        since=3,
        ge=0,
    )
    max_stranded_share: float | None = _added(
        None,
        "Most riders stranded",
        "between 0 and 1",
        "The share of core riders who may be left with no usable path. Blank: no limit.",
        ge=0,
        le=1,
    )
    riders_per_bus: float | None = _added(
        None,
        "Fullest bus",
        "riders a bus",
        "The most aboard between any two stops, as a mean over the period. Blank: no limit.",
        gt=0,
    )

    max_buses: int | None = _added(
        None,
        "Most buses",
        "buses",
        "The most that the timetable may need at its peak. Blank: no limit.",
        since=3,
        ge=0,
    )
    max_losing_share: float | None = _added(
        None,
        "Most riders who lose",
        "between 0 and 1",
        "The share of today's riders whose trip may feel over 10 minutes longer. Blank: no limit.",
        since=3,
        ge=0,
        le=1,
    )

    @model_validator(mode="after")
    def _one_budget(self) -> Self:
        if self.budget is not None and self.budget_share is not None:
            refuse([Fault("limits.budget and limits.budget_share are both given.", "Keep one.")])
        return self


def _as_date(date: Any) -> str:
    try:
        text = str(date).strip()
        return text and datetime.date.fromisoformat(text).isoformat()
    except ValueError:
        raise ValueError("It should be a date such as 2026-02-04") from None


def _as_time(given: Any) -> str:
    if not (time := re.fullmatch(r"([0-3]?\d|4[0-7]):([0-5]\d)(:00)?", str(given).strip())):
        raise ValueError("It should be a time of day such as 06:00")
    return f"{int(time[1]):02}:{time[2]}"


def minute_of(time: str) -> int:
    """A checked time such as 06:30, in minutes after midnight."""
    hours, minutes = time.split(":")
    return 60 * int(hours) + int(minutes)


def clock_time(minute: int) -> str:
    """Undo `minute_of`."""
    return f"{minute // 60:02}:{minute % 60:02}"


class Today(_Section):
    date: str = _added("", "Date of today's timetable", "", "The day of the feed, as 2026-02-04.")
    start: str = _added("06:00", "Start of the period", "", "The time of day, as 06:00.")
    kept_routes: tuple[str, ...] = _added(
        (), "Routes kept as the backbone", "", "Their ids in today's feed."
    )
    agencies: tuple[str, ...] = _added(
        (),
        "Your agencies",
        "",
        "Their ids in today's feed. Others' buses are ridden, and are not yours to pay for. "
        "Blank: all are yours.",
        since=3,
    )
    counted_riders: float | None = _added(
        None,
        "Riders counted today",
        "journeys in the period",
        "The count that the model is calibrated to. Results say if today no longer matches it.",
        since=3,
        gt=0,
    )

    _is_a_date = field_validator("date", mode="before")(_as_date)
    _is_a_time = field_validator("start", mode="before")(_as_time)
    _are_ids = field_validator("kept_routes", "agencies", mode="before")(_ids_as_text)

    @property
    def start_minute(self) -> int:
        """The period's start, in minutes after midnight."""
        return minute_of(self.start)


def _start_of(default: str, period: str) -> Any:
    why = (
        f"The time of day, as {default}. A period's travellers are spread evenly over it, so "
        "moving this moves the riders and loads too."
    )
    return _added(default, f"Start of {period}", "", why, since=3)


def _date_of(day: str) -> Any:
    why = f"The day of the feed that stands for all {day}s. Blank: a usual one."
    return _added("", f"Date of the {day}", "", why, since=3)


def _days_a_year(default: float, days: str) -> Any:
    why = "A holiday counts as the kind of day whose timetable it has."
    return _added(default, f"{days} a year", "days", why, since=3, ge=0, le=366)


def _demand_on(default: float, day: str) -> Any:
    why = (
        f"The travellers of a {day}, who are taken to go where and when a weekday's do. A market "
        "has a share of its own instead."
    )
    return _added(default, f"Demand on a {day}", "times a weekday's", why, since=3, gt=0)


_PERIOD_STARTS = ("am_start", "midday_start", "pm_start", "evening_start")


class Week(_Section):
    whole_day: bool = _added(
        False,
        "Whole day",
        "",
        "Whether the trips are those of a whole weekday, which is scored period by period and "
        "paid for by its blocks.",
        since=3,
    )
    am_start: str = _start_of("06:00", "the morning peak")
    midday_start: str = _start_of("09:00", "midday")
    pm_start: str = _start_of("15:00", "the afternoon peak")
    evening_start: str = _start_of("18:00", "the evening")
    saturday: str = _date_of("Saturday")
    sunday: str = _date_of("Sunday")
    weekdays_a_year: float = _days_a_year(255.0, "Weekdays")
    saturdays_a_year: float = _days_a_year(52.0, "Saturdays")
    sundays_a_year: float = _days_a_year(58.0, "Sundays")
    saturday_demand: float = _demand_on(0.6, "Saturday")
    sunday_demand: float = _demand_on(0.45, "Sunday")

    _are_times = field_validator(*_PERIOD_STARTS, mode="before")(_as_time)
    _are_dates = field_validator("saturday", "sunday", mode="before")(_as_date)


class Settings(_Section):
    """All of a scenario's settings, by section."""

    format: Literal[1, 2, 3] = 1
    name: str = _setting("Untitled scenario", "Name", "", "Shown on runs, maps and reports.")
    description: str = _setting("", "Description", "", "Say here what is modelled, not observed.")
    credits: str = _setting("", "Data credits", "", "Printed on every exported map.")
    system: Literal["odmts", "scts"] = _setting(
        "odmts", "Feeders", "", "On-demand shuttles (odmts) or e-scooters (scts)."
    )
    costs: Costs = Costs()
    service: Service = Service()
    travel: Travel = Travel()
    demand: Demand = Demand()
    choice: Choice = Choice()
    walking: Walking = Walking()
    riders: Riders = Riders()
    feeders: Feeders = Feeders()
    vehicles: Vehicles = Vehicles()
    lines: LineBounds = LineBounds()
    operating: Operating = Operating()
    limits: Limits = Limits()
    today: Today = Today()
    week: Week = Week()

    @property
    def period_edges(self) -> tuple[int, ...]:
        """The minutes after midnight at which each period starts, and at which the last ends."""
        start, week = self.today.start_minute, self.week
        within = (minute_of(getattr(week, name)) for name in _PERIOD_STARTS * week.whole_day)
        return start, *within, start + max(1, math.ceil(60 * self.service.hours - 1e-9))

    @model_validator(mode="after")
    def _periods_in_order(self) -> Self:
        starts = (Week.model_fields[name].title or "" for name in _PERIOD_STARTS)
        names = ("start of the day", *map(str.lower, starts), "end of the day")
        for pair in pairwise(zip(self.period_edges, names, strict=False)):
            if pair[0][0] >= pair[1][0]:
                first, then = (f"the {name}, {clock_time(x)}" for x, name in pair)
                what = f"The periods are out of order: {then}, is not after {first}."
                refuse([Fault(what, "Move one of the two.")])
        return self
