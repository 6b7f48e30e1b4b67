"""The description of an import. Each field is a keyword, a flag and a control on the page."""

from typing import Any, Literal, Self

from pydantic import (
    BaseModel,
    ConfigDict,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)
from pydantic_core import ErrorDetails

from tnda_core.errors import Fault, InputError, validation_faults
from tnda_core.importers.options import (
    Area,
    ColumnChoices,
    Day,
    File,
    Files,
    Filters,
    Groups,
    SheetChoices,
    Texts,
    TimeZone,
    WindowText,
    flag,
    only_value,
    option,
    takes_several,
)
from tnda_core.limits import MAX_HUBS
from tnda_core.scenario.periods import WHOLE_DAY

_CRS = "system, where a file declares none and is not in degrees."
_AREA = "A box in degrees as WEST,SOUTH,EAST,NORTH, or a file of polygons."


# fmt: off
class Recipe(BaseModel):
    """The options of an import. Each may be given a list, as a repeated flag gives it."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True
    )

    preset: Literal["planning", "paper"] | None = option(None, "Model", "",
        "With planning, riders walk, wait and choose, shuttles keep to zones, and bus lines may "
        "run along links between stops. With paper, or with none, it is the paper's model.")
    today: Files = option((), "Today's timetable", "FILE",
        "A GTFS feed of what runs today, to compare designs with. It gives the stops, the links, "
        "the rail and the budget.")
    whole_day: bool = option(False, "Plan the whole week", "",
        "A weekday from dawn to midnight, a Saturday and a Sunday, paid for by their blocks. "
        "Otherwise only the timetable window of one day is planned.")
    agency: Texts = option((), "Your agencies", "NAME",
        "An agency of today's feed that is yours, by its id or name. The others' buses are ridden, "
        "and are not yours to change or to pay for. Default: all are yours.")
    stops: Files = option((), "Stops", "FILE",
        "A GTFS feed, or a CSV, Excel, GeoJSON, GeoPackage or zipped shapefile of stops.")
    stops_crs: str | None = option(None, "Coordinate system of the stops", "EPSG:N",
        f"The stops' coordinate {_CRS}")
    cluster_metres: float | None = option(None, "Merge stops within (m)", "M",
        "Merge stops this close, keeping every station. The paper uses 457.2. Default: 400 for the "
        "stops of today's timetable, else 0.", ge=0, le=20_000)
    backbone: Files = option((), "Rail or rapid bus", "FILE",
        "A GTFS feed with lines that stay as they are. Their stations become hubs.")
    route: Texts = option((), "Lines", "NAME",
        "A line to keep, by its id or name. Default: all rail, ferry and cable lines.")
    date: Day | None = option(None, "Service date", "YYYY-MM-DD",
        "The day whose timetable is read. Default: a usual weekday.")
    window: WindowText = option("06:00-10:00", "Timetable window", "HH:MM-HH:MM",
        "Departures in this window give the ride times and waits. With today's timetable, it is "
        f"the planning period. For a whole day it is when people travel, by default {WHOLE_DAY}.")

    trips: Files = option((), "Trips", "FILE",
        "Stop-to-stop trips, records with coordinates, or zone flows (a table, a matrix or OMX).")
    core: Files = option((), "Trips by transit today (core)", "FILE",
        "Trips in any of the same forms, all of them core.")
    latent: Files = option((), "Trips by car today (latent)", "FILE",
        "Trips in any of the same forms, all of them latent.")
    latent_traits: File | None = option(None, "Traits of the latent trips", "FILE",
        "A table or JSON file with the alpha or group of each latent row, in the same order.")
    zones: Files = option((), "Zones", "FILE",
        "Polygons or centroids, for flows between zones. For a whole day, their census tables too.")
    places: Files = option((), "Population and jobs", "FILE",
        "Blocks or grid cells. They spread zone flows; with no trips, trips are modelled on them. "
        "For a whole day, also places that draw trips, such as a campus.")
    markets: File | None = option(None, "Your own table of markets", "FILE",
        "Coefficients for a whole day's work, college and other trips, in place of the defaults.")
    no_markets: bool = option(False, "Take the trips as they are, with no markets", "",
        "A whole day then has the trips that you give, and no others.")
    trips_crs: str | None = option(None, "Coordinate system of the trips", "EPSG:N",
        f"The trips' coordinate {_CRS}")
    zones_crs: str | None = option(None, "Coordinate system of zones and places", "EPSG:N",
        f"The zones', places' and areas' coordinate {_CRS}")
    where: Filters = option((), "Keep rows where", "COLUMN=A,B",
        "Keep the rows with one of these values. COLUMN!=A,B drops them instead.")
    trips_window: WindowText | None = option(None, "Keep trips that start in", "HH:MM-HH:MM",
        "Keep the records that start in this window. It also sets the planning period.")
    trips_timezone: TimeZone | None = option(None, "Time zone of the city", "ZONE",
        "Times that are stamped in UTC are moved to this zone, such as America/Detroit.")
    area: Area | None = option(None, "Keep trips inside", "AREA", f"Keep trips inside it. {_AREA}")
    area_ends: Literal["both", "either", "origin", "destination"] = option(
        "both", "Ends that must be inside", "", "Which ends of a trip must lie in the area.")
    drop_unknown: bool = option(False, "Drop trips that name an unknown stop or zone", "",
        "Drop and count trips that name an unknown stop or zone, instead of refusing the file.")
    core_value: Texts = option((), "Values that mean core", "VALUE",
        "A value of the kind column, such as bus, that marks a core trip.")
    latent_value: Texts = option((), "Values that mean latent", "VALUE",
        "A value that marks a latent trip. If both lists are given, other rows are dropped.")
    core_share: float | None = option(None, "Share with no car", "SHARE",
        "The share of riders that is core, from 0 to 1, where the data does not say.", ge=0, le=1)
    group: Groups = option((), "Income groups", "NAME=SHARE:ALPHA",
        "A group's core share and patience. NAME is a value of the group column, or a column.")
    add_stops_metres: float | None = option(None, "Add stops for demand beyond (m)", "M",
        "Add a stop where demand is farther than this from any. The paper uses 457.2.", gt=0)
    reach_metres: float = option(2000.0, "Drop demand beyond (m)", "M",
        "Trips with an end farther than this from every stop are dropped and counted.", gt=0)
    trip_rate: float = option(0.05, "Trips a resident", "RATE",
        "For modelled demand: trips a resident makes in the planning period.", gt=0, le=100)
    decay_km: float = option(5.0, "Distance decay (km)", "KM",
        "For modelled demand: a job's pull falls to 37% with each such distance.", ge=0.01)
    draws: int = option(5000, "Trips to draw", "N",
        "For modelled demand: how many trips stand for all riders.", ge=1, le=500_000)
    seed: int = option(0, "Seed", "N", "Spreading and modelling repeat with the same seed.", ge=0)

    roads: File | None = option(None, "Street file", "FILE",
        "OpenStreetMap data (.osm, .osm.bz2, .osm.pbf) or a GraphML street graph.")
    roads_place: str | None = option(None, "Download the streets of", "PLACE",
        "A place whose streets to download from OpenStreetMap, such as 'Ann Arbor, Michigan'.")
    roads_area: Area | None = option(None, "Download the streets inside", "AREA",
        f"An area whose streets to download. {_AREA} Or the word stops, for all around them.")
    travel: File | None = option(None, "Travel table or skims", "FILE",
        "Road times, and distances if known, between stops or zones, as a table or OMX.")
    travel_between: Literal["stops", "zones"] | None = option(None, "The table runs between", "",
        "What the ids of the travel table name. It must be said where there are zones.")
    travel_links: bool = option(False, "Its rows are road links", "",
        "The travel table lists pieces of road, which are joined into routes. Ids that are not "
        "stops are junctions.")
    distance_unit: Literal["km", "mile", "metre"] | None = option(None, "Its distances are in", "",
        "The unit of the travel table's distances, unless their column's name says it.")
    duration_unit: Literal["minute", "second", "hour"] | None = option(None, "Its times are in", "",
        "The unit of the travel table's times. Default: what their column's name says, or minute.")
    congestion: float | None = option(None, "Congestion factor", "FACTOR",
        "Multiply every road time by this.", ge=0.1, le=20)
    congestion_points: File | None = option(None, "Congested times between query points", "FILE",
        "A table of congested minutes between some stops or points, which scales times near them.")

    hubs: File | None = option(None, "Hubs file", "FILE", "A table of the hubs' stop ids.")
    hub: Texts = option((), "Hubs", "STOP_ID", "A stop that is a hub.")
    suggest_hubs: int | None = option(None, "Hubs to suggest", "N",
        "Add this many hubs, by demand. Default: 10 if no hub is named.", ge=0, le=MAX_HUBS)
    hub_spacing_km: float = option(1.0, "Least spacing (km)", "KM",
        "A suggested hub is at least this far from every other hub.", ge=0, le=1000)
    nearest_stations: int | None = option(None, "Link to the nearest stations", "K",
        "Buses may link a hub to its K nearest stations. With neither K: any two hubs.", ge=0)
    nearest_hubs: int | None = option(None, "Link to the nearest bus hubs", "K",
        "Buses may link a hub to its K nearest hubs that are not stations.", ge=0)

    column: ColumnChoices = option((), "Columns", "[FILE:]ROLE=COLUMN",
        "Correct a guessed column or OMX matrix. ROLE= alone leaves the role empty. "
        "Columns of riders, people or jobs that are given the same role are added up.")
    sheet: SheetChoices = option((), "Sheet or layer", "[FILE:]OPTION=NAME",
        "The Excel sheet or map layer to read for an option, as in trips=AM.")
    counts: Files = option((), "Counted boardings", "FILE",
        "Boardings by route, stop, trip or hour, to calibrate a whole day's demand to.")
    today_riders: float | None = option(None, "Riders today, if counted", "N",
        "Journeys on today's network in the period or the weekday; one with a transfer is one. It "
        "calibrates how many drivers switch. Without it, 4% of them are taken to ride.", gt=0)
    name: str = option("Imported scenario", "Scenario name", "TEXT", "Shown on runs and maps.")
    credits: str = option("", "Data credits", "TEXT", "Printed on every exported map.")
    # fmt: on

    @model_validator(mode="before")
    @classmethod
    def _today_implies_planning(cls, options: dict[str, Any]) -> dict[str, Any]:
        implied = options.get("today") and not options.get("preset")
        if options.get("counts") and options.get("today"):
            options = options | {"whole_day": True}
        if options.get("whole_day") is True:
            options = {"window": WHOLE_DAY} | options
        return options | {"preset": "planning"} if implied else options

    @field_validator("*", mode="before")
    @classmethod
    def _none_overridden(cls, value: Any, info: ValidationInfo) -> Any:
        """An option that takes one value refuses several, rather than keep the last."""
        if takes_several(cls.model_fields[str(info.field_name)]):
            return value
        return only_value(value) if isinstance(value, list | tuple) and value else value

    @model_validator(mode="after")
    def _one_of_each(self) -> Self:
        if self.today and self.preset == "paper":
            raise ValueError(
                "Today's timetable needs the planning model (--preset). For the paper's, give the "
                "feed for its stops alone (--stops)"
            )
        if self.today_riders is not None and not self.today:
            raise ValueError("A count of riders (--today-riders) needs today's timetable (--today)")
        if self.counts and not self.today:
            raise ValueError("Counts (--counts) need today's timetable (--today)")
        if self.counts and self.today_riders is not None:
            raise ValueError("Give the counts (--counts) or the riders (--today-riders), not both")
        if self.whole_day and not self.today:
            raise ValueError("A whole day (--whole-day) needs today's timetable (--today)")
        if self.whole_day and self.trips_window:
            raise ValueError("A whole day (--whole-day) keeps all hours' trips (--trips-window)")
        if self.agency and not self.today:
            raise ValueError("An agency (--agency) needs today's timetable (--today)")
        for rivals in (("roads", "roads_place", "roads_area"), ("congestion", "congestion_points")):
            given = [flag(name) for name in rivals if getattr(self, name) is not None]
            if len(given) > 1:
                raise ValueError(f"Give only one of {' and '.join(given)}")
        return self

    @classmethod
    def checked(cls, **options: Any) -> Self:
        """The recipe, or one error that names each bad option by its label and flag."""
        try:
            return cls(**options)
        except ValidationError as error:
            faults = zip(error.errors(), validation_faults(error), strict=True)
            raise InputError(_named(found, fault) for found, fault in faults) from None


def _named(found: ErrorDetails, fault: Fault) -> Fault:
    """The fault under the option's label, with its flag."""
    if not found["loc"]:
        return Fault(fault.remedy)
    name = str(found["loc"][0])
    if name not in Recipe.model_fields:
        return Fault(f"There is no option {name!r}.", "The options are the flags of `tnda import`.")
    given = found["input"] if isinstance(found["input"], list | tuple) else [found["input"]]
    values = " and ".join(repr(str(value)) for value in given)
    problem = f"{Recipe.model_fields[name].title}: {values} cannot be used."
    return Fault(problem, f"{fault.remedy.removesuffix('.')} ({flag(name)}).")
