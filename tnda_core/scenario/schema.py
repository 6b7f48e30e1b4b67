"""The tables of a scenario and their columns."""

from dataclasses import dataclass

from tnda_core.scenario import limits


@dataclass(frozen=True)
class Text:
    name: str
    required: bool = True


@dataclass(frozen=True)
class Number:
    name: str
    required: bool = True
    degrees: bool = False
    """A coordinate, whose range is checked elsewhere. Other numbers are 0 or more."""
    positive: bool = False
    whole: bool = False


@dataclass(frozen=True)
class Schema:
    columns: tuple[Text | Number, ...]
    required: bool = False
    max_rows: int = limits.MAX_ROWS

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    @property
    def required_names(self) -> list[str]:
        return [column.name for column in self.columns if column.required]


_ENDS = (Text("from"), Text("to"))

TABLES = {
    "stops": Schema(
        (
            Text("stop_id"),
            Number("stop_lat", degrees=True),
            Number("stop_lon", degrees=True),
            Text("stop_name", required=False),
        ),
        required=True,
        max_rows=limits.MAX_STOPS,
    ),
    "hubs": Schema((Text("stop_id"),), required=True, max_rows=limits.MAX_HUBS),
    "trips": Schema(
        (
            Text("origin"),
            Text("destination"),
            Number("riders"),
            Text("kind"),
            Number("alpha", required=False, positive=True),
            Number("current_minutes", required=False),
            Number("transfer_tolerance", required=False, whole=True),
            Number("scooter_km_limit", required=False),
            Text("group", required=False),
        ),
        required=True,
        max_rows=limits.MAX_TRIPS,
    ),
    "backbone": Schema(
        (*_ENDS, Number("minutes"), Number("wait_minutes"), Text("line", required=False))
    ),
    "arcs": Schema(_ENDS),
    "travel": Schema((*_ENDS, Number("km"), Number("minutes"))),
}
DESIGN = Schema((*_ENDS, Number("buses_per_hour", required=False, positive=True)))
