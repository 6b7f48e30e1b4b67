"""What every layer of a map is drawn against: the stops, the streets, the extent and the style."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
import shapely

from tnda_core.analysis.places import in_order
from tnda_core.arrays import Floats
from tnda_core.maps.options import MapOptions
from tnda_core.maps.palette import blend, palette
from tnda_core.maps.shapes import Position, central_meridian, city_bounds, network_bounds
from tnda_core.model.courses import courses_between, hop_courses
from tnda_core.model.evaluation import Evaluation
from tnda_core.model.routes import Pair
from tnda_core.scenario.geography import names_by_id
from tnda_core.scenario.scenario import Scenario
from tnda_core.tables.coordinates import unwrapped
from tnda_core.units import distance

MANY_HUBS = 30
"""From here on, symbols are drawn smaller."""
_LEFT_OUT = 0.01
"""The share of trips' ends that may lie beyond each side of a frame."""
_ROUTE_TOLERANCE_DEGREES = 5e-5  # About 5 m.


class Sheet:
    """The stops of a map with their names and positions. `scenario` adds its hubs and streets."""

    def __init__(
        self, stops: pd.DataFrame, options: MapOptions, scenario: Scenario | None = None
    ) -> None:
        coordinates = stops[["stop_lon", "stop_lat"]].to_numpy(dtype=float)
        self.meridian = central_meridian(coordinates[:, 0])
        coordinates = unwrapped(coordinates, self.meridian)
        ids = stops["stop_id"].tolist()
        self.options, self.scenario = options, scenario
        self.colours = palette(options.theme)
        self.names: dict[str, str] = dict(zip(ids, names_by_id(stops).tolist(), strict=True))
        self.positions: dict[str, Position] = {
            stop: (lon, lat) for stop, (lon, lat) in zip(ids, coordinates.tolist(), strict=True)
        }
        self.bounds = city_bounds(coordinates)
        hubs = self.positions_of(scenario.hubs["stop_id"]) if scenario else coordinates[:0]
        self.focus = network_bounds(coordinates, hubs) if len(hubs) else self.bounds
        self._routes: dict[Pair, Floats] = {}

    @classmethod
    def of(cls, scenario: Scenario, options: MapOptions) -> Self:
        return cls(scenario.stops, options, scenario)

    @property
    def has_focus(self) -> bool:
        return self.options.route is not None or self.options.trip is not None

    def receding(self, colour: str) -> str:
        """The colour, faded if a route or a trip should stand out from the rest."""
        return blend(colour, self.colours.ground, 0.72) if self.has_focus else colour

    def positions_of(self, stops: Iterable[str]) -> Floats:
        return np.array([self.positions[stop] for stop in stops]).reshape(-1, 2)

    def where_most(self, trips: pd.DataFrame, people: pd.Series) -> Floats:
        """Two corners around nearly all of the ends of these people, who are counted by trip."""
        at = pd.concat([people.groupby(trips[end]).sum() for end in ("origin", "destination")])
        if not at.sum():
            return np.reshape(self.focus, (2, 2))
        shares = [_LEFT_OUT, 1 - _LEFT_OUT]
        return np.quantile(
            self.positions_of(at.index),
            shares,
            axis=0,
            weights=at.to_numpy(),
            method="inverted_cdf",
        )

    def thinned_stops(self, most: int) -> list[str]:
        stops = list(self.positions)
        return stops[:: len(stops) // (most + 1) + 1]

    def find_routes(self, pairs: Sequence[Pair]) -> None:
        """Route many pairs at once, which is quicker than one by one."""
        new = [pair for pair in dict.fromkeys(pairs) if pair not in self._routes]
        if new and self.scenario and (self.scenario.streets or self.scenario.today):
            for pair, path in zip(new, courses_between(self.scenario, new), strict=True):
                self._routes[pair] = self.fitted([path])[0]
        else:
            self._routes |= {pair: self.positions_of(pair) for pair in new}

    def route(self, pair: Pair) -> Floats:
        self.find_routes([pair])
        return self._routes[pair]

    def hop_courses(self, evaluation: Evaluation) -> list[Floats]:
        """The course on this sheet of each row of the evaluation's `hops`."""
        return self.fitted(hop_courses(evaluation))

    def fitted(self, paths: Sequence[Floats]) -> list[Floats]:
        """Whole across the 180th meridian, and with no more points than can be seen."""
        if not paths:
            return []
        owners = np.repeat(np.arange(len(paths)), list(map(len, paths)))
        lines = shapely.linestrings(unwrapped(np.concatenate(paths), self.meridian), indices=owners)
        lines = shapely.simplify(lines, _ROUTE_TOLERANCE_DEGREES)
        ends = np.cumsum(shapely.get_num_coordinates(lines))
        return np.split(shapely.get_coordinates(lines), ends[:-1])

    def pair_name(self, pair: Pair, between: str = " → ") -> str:
        return in_order((self.names[stop] for stop in pair), between)

    def length(self, km: float) -> str:
        return f"{distance(km, self.options.unit):.1f} {self.options.unit}"


class Drawing(NamedTuple):
    """A design, and the sheet to draw it on."""

    sheet: Sheet
    evaluation: Evaluation
