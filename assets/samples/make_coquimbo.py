"""Make the tables and streets of the Coquimbo samples. Their settings are edited directly.

    pip download --no-deps aequilibrae==1.7.2
    python assets/samples/make_coquimbo.py aequilibrae-1.7.2-*.whl

Streets and zone populations are real. Stops, hubs, speeds, trips, the rail line and today's buses
are modelled. Without the wheel, only the whole week is made again.
"""

import argparse
import calendar
import gzip
import itertools
import tempfile
from dataclasses import replace
from io import BytesIO
from pathlib import Path
from typing import Any

import geopandas as gpd
import networkx as nx
import numpy as np
import osmnx as ox
import pandas as pd
import shapely
from scipy.spatial import KDTree

from tnda_core import Design, Line, Scenario, evaluate, evaluate_today, import_scenario, load
from tnda_core.arrays import Floats
from tnda_core.export.gtfs import gtfs_bytes
from tnda_core.gtfs.feed import clock, feed_bytes
from tnda_core.importers.calibration.step import calibrated
from tnda_core.importers.reading import Reader
from tnda_core.importers.recipe import Recipe
from tnda_core.importers.report import StepReport
from tnda_core.importers.roads.step import RoadData, link_table
from tnda_core.roads.streets import STREETS_FILE, Streets
from tnda_core.scenario.fit import FIT_FILE
from tnda_core.scenario.settings import PLANNING_PRESET, Settings
from tnda_core.scenario.settings_file import SETTINGS_FILE, change_settings, read_settings
from tnda_core.scenario.storage import scenario_files
from tnda_core.tables.cells import csv_bytes
from tnda_core.tables.coordinates import Points, great_circle_km
from tnda_core.tables.files import Archive, write_files, zip_bytes

SEED = 1
STOPS, TRIPS, RIDERS_A_TRIP = 600, 2000, 6
BUILT_UP_AREA = (-71.36, -30.012, -71.195, -29.86)
STOP_SPACING_KM, PLAN_STOP_SPACING_KM = 0.25, 0.4
METRES = "EPSG:32719"
PEAK_KMH = {"motorway": 60, "trunk": 50, "primary": 36, "secondary": 30, "tertiary": 26}
SIDE_STREET_KMH = 18
# District: longitude, latitude, and its pull as a place of work or study.
HUBS = {
    "Las Compañías": (-71.240, -29.876, 2),
    "La Serena Centro": (-71.2525, -29.9055, 14),
    "La Florida": (-71.218, -29.914, 1),
    "Avenida del Mar": (-71.2785, -29.927, 1),
    "Cuatro Esquinas": (-71.2595, -29.933, 3),
    "El Milagro": (-71.243, -29.935, 1),
    "Peñuelas": (-71.288, -29.950, 2),
    "Tierras Blancas": (-71.258, -29.964, 3),
    "La Cantera": (-71.304, -29.970, 1),
    "Coquimbo Centro": (-71.337, -29.953, 9),
    "San Juan": (-71.330, -29.975, 2),
    "Sindempart": (-71.342, -29.987, 1),
}
# Group: its share of trips, the share of those that ride today, and the alpha of the rest.
INCOMES = {
    "low income": (0.35, 0.70, 2.0),
    "middle income": (0.45, 0.40, 1.7),
    "high income": (0.20, 0.15, 1.4),
}
STATIONS = ("Las Compañías", "La Serena Centro", "Cuatro Esquinas", "Peñuelas", "Coquimbo Centro")
RAIL_KMH, RAIL_DETOUR, RAIL_DWELL_MINUTES, RAIL_WAIT_MINUTES = 60, 1.15, 0.5, 4
# Radial routes to the two centres, and trunks between them: the numbers of the stops that each
# passes, and its buses an hour.
ROUTES = {
    "1": ((431, 10, 298, 173, 200, 7, 31, 65, 302, 400, 2), 6),
    "2": ((10, 298, 233, 360, 296, 97, 99, 5, 121, 168, 2, 133), 4),
    "3": ((67, 247, 436, 458, 341, 187, 133, 2, 168), 4),
    "4": ((369, 78, 140, 429, 272, 187, 389, 2, 400), 4),
    "5": ((85, 457, 76, 441, 197, 389, 2, 400), 3),
    "6": ((149, 566, 17, 22, 3, 44, 547, 406, 2, 400), 4),
    "7": ((365, 388, 373, 8, 312, 79, 408, 316, 359, 121, 168, 2, 133), 4),
    "8": ((141, 301, 335, 6, 18, 42, 380, 476, 2, 400), 3),
    "9": ((255, 236, 518, 8, 419, 105, 435, 35, 84, 494, 15, 219, 267, 264, 476, 2), 2),
    "10": ((340, 8, 111, 193, 353, 9, 150, 102, 298, 10, 431), 3),
    "11": ((192, 486, 216, 12, 45, 110, 107, 383, 526, 431), 4),
    "12": ((241, 336, 358, 54, 123, 11, 345, 232, 96, 10, 228, 303), 3),
    "13": ((244, 120, 102, 304, 320, 232, 328, 114, 51, 431, 10), 2),
    "14": ((7, 49, 4, 226, 50, 70, 136, 400, 2), 2),
    "15": ((535, 519, 483, 131, 400, 2), 1),
    "16": ((290, 268, 32, 23, 38, 180, 236, 8), 1),
    "17": ((366, 439, 361, 389, 2), 1),
}
# By kind of day: from which hour and until which, and how many times the peak's headway.
WEEK = {
    "weekday": ((5, 6, 2), (6, 9, 1), (9, 15, 1.5), (15, 19, 1), (19, 22, 2)),
    "saturday": ((7, 21, 2),),
    "sunday": ((8, 20, 3),),
}
DAY_NAMES = [name.lower() for name in calendar.day_name]
JOBS_A_RESIDENT, COUNTS_SPREAD, COUNTS_FILE = 0.42, 0.2, "modelled-counts.csv"
POORER, CAMPUS = ("Las Compañías", "Tierras Blancas", "San Juan"), ("La Serena Centro",)


def read_model(wheel: Path) -> tuple[gpd.GeoDataFrame, gpd.GeoDataFrame]:
    model = Archive(Archive(wheel)["aequilibrae/reference_files/coquimbo.zip"])
    with tempfile.TemporaryDirectory() as folder:
        database = Path(folder, "model.sqlite")
        database.write_bytes(model["project_database.sqlite"])
        columns = ["a_node", "b_node", "direction", "distance", "link_type", "name"]
        links = gpd.read_file(database, layer="links", columns=columns)
        zones = gpd.read_file(database, layer="zones", columns=["population"])
    inside = links.within(shapely.box(*BUILT_UP_AREA))
    return links[inside & (links["link_type"] != "centroid_connector")], zones


def street_graph(links: gpd.GeoDataFrame) -> Any:
    """The connected streets, without cul-de-sacs and with only what routing needs."""
    graph = nx.MultiDiGraph(crs="EPSG:4326")
    bend_ids = itertools.count(10**6)
    for link in links.itertuples():
        points = shapely.get_coordinates(link.geometry).round(5)
        nodes = [link.a_node, *itertools.islice(bend_ids, len(points) - 2), link.b_node]
        graph.add_nodes_from(
            (node, {"x": x, "y": y}) for node, (x, y) in zip(nodes, points.tolist(), strict=True)
        )
        for way in [nodes] if link.direction else [nodes, nodes[::-1]]:
            nx.add_path(graph, way, highway=link.link_type, osmid=link.Index)
    graph = ox.truncate.largest_component(ox.distance.add_edge_lengths(graph), strongly=True)
    graph = graph.subgraph(nx.k_core(nx.Graph(graph), 2)).copy()
    graph = ox.simplify_graph(graph, edge_attrs_differ=["highway"])
    for _, _, street in graph.edges(data=True):
        del street["osmid"]
        street["length"] = round(float(street["length"]), 1)
        kmh = PEAK_KMH.get(street["highway"], SIDE_STREET_KMH)
        street["travel_time"] = round(3.6 * street["length"] / kmh, 1)
        shape = street.pop("geometry", None)
        if shape is not None and len((shape := shape.simplify(3e-5)).coords) > 2:
            street["geometry"] = shape
    return graph


def in_km(points: gpd.GeoSeries) -> Floats:
    return points.to_crs(METRES).get_coordinates().to_numpy() / 1000


def place_stops(
    graph: Any, links: gpd.GeoDataFrame, zones: gpd.GeoDataFrame, random: np.random.Generator
) -> gpd.GeoDataFrame:
    """Hubs first, then junctions drawn by population and kept apart."""
    junctions = ox.graph_to_gdfs(graph, edges=False).sjoin(zones).sort_index()
    junctions = junctions[~junctions.index.duplicated()]
    people = junctions["population"] / junctions.groupby("index_right")["x"].transform("size")
    place = in_km(junctions.geometry)
    # Buses stop neither on the motorway nor where no street has a name.
    open_links = links[~links["link_type"].isin(["motorway", "trunk"])].dropna(subset="name")
    ends = open_links.melt(["name", "link_type"], ["a_node", "b_node"], value_name="node")
    ends["kmh"] = ends["link_type"].map(PEAK_KMH).fillna(SIDE_STREET_KMH)
    by_node = ends.sort_values(["kmh", "name"], ascending=False).groupby("node")
    names = by_node["name"].agg(lambda streets: " / ".join(streets.unique()[:2]))
    kmh = by_node["kmh"].max().reindex(junctions.index).fillna(0).to_numpy()

    on_main_road = np.flatnonzero(kmh >= PEAK_KMH["secondary"])
    lon, lat, _ = zip(*HUBS.values(), strict=True)
    districts = in_km(gpd.GeoSeries.from_xy(lon, lat, crs="EPSG:4326"))
    chosen = on_main_road[KDTree(place[on_main_road]).query(districts)[1]].tolist()
    weight = people.to_numpy() * kmh**2
    drawn = random.choice(len(place), np.count_nonzero(weight), False, weight / weight.sum())
    for junction in drawn:
        nearest_km = np.hypot(*(place[chosen] - place[junction]).T).min()
        if len(chosen) < STOPS and nearest_km > STOP_SPACING_KM:
            chosen.append(junction)

    stops = junctions.iloc[chosen]
    return gpd.GeoDataFrame(
        {
            "stop_id": [f"S{number:03}" for number in range(1, len(chosen) + 1)],
            "stop_lat": stops["y"].to_numpy(),
            "stop_lon": stops["x"].to_numpy(),
            "stop_name": [*HUBS, *names[stops.index[len(HUBS) :]]],
            "population": np.bincount(KDTree(place[chosen]).query(place)[1], people).round(),
        },
        geometry=stops.geometry.array,
    )


def job_shares(km: Floats, people: Floats) -> Floats:
    """By stop, given the km between stops, of which the hubs are the first."""
    around_centre = np.exp(-((km[:, : len(HUBS)] / 0.6) ** 2))
    jobs = (around_centre / around_centre.sum(axis=0)) @ [pull for _, _, pull in HUBS.values()]
    return 0.8 * jobs / jobs.sum() + 0.2 * people / people.sum()


def model_trips(stops: gpd.GeoDataFrame, random: np.random.Generator) -> pd.DataFrame:
    """A gravity model of the morning peak: from homes, mostly to the districts' centres."""
    place, people = in_km(stops.geometry), stops["population"].to_numpy()
    km = np.linalg.norm(place[:, None] - place[None, :], axis=2)
    flow = people[:, None] * job_shares(km, people) * np.exp(-km / 12) * (km > 1.5)
    pairs = np.sort(random.choice(flow.size, TRIPS, p=flow.ravel() / flow.sum()))
    origin, destination = np.divmod(pairs, len(stops))
    share, core_share, alpha = np.array(list(INCOMES.values())).T
    income = random.choice(len(INCOMES), TRIPS, p=share)
    core = random.random(TRIPS) < core_share[income]
    return pd.DataFrame(
        {
            "origin": stops["stop_id"].to_numpy()[origin],
            "destination": stops["stop_id"].to_numpy()[destination],
            "riders": 1 + random.poisson(RIDERS_A_TRIP - 1, TRIPS),
            "kind": np.where(core, "core", "latent"),
            "alpha": np.where(core, np.nan, alpha[income]),
            "group": np.array(list(INCOMES))[income],
        }
    )


def rail_line(stops: gpd.GeoDataFrame) -> pd.DataFrame:
    """A leg for every pair of stations, so that a ride has one wait."""
    stations = stops.iloc[[list(HUBS).index(name) for name in STATIONS]]
    km = RAIL_DETOUR * np.linalg.norm(np.diff(in_km(stations.geometry), axis=0), axis=1)
    clock = np.cumsum([0, *(60 * km / RAIL_KMH + RAIL_DWELL_MINUTES)])
    calls = zip(stations["stop_id"], clock, strict=True)
    legs = pd.DataFrame(
        [(a, b, round(abs(t - s), 1)) for (a, s), (b, t) in itertools.permutations(calls, 2)],
        columns=["from", "to", "minutes"],
    )
    return legs.assign(wait_minutes=RAIL_WAIT_MINUTES, line="Bay Line (hypothetical)")


def planning_tables(
    stops: pd.DataFrame, trips: pd.DataFrame, streets: Streets
) -> dict[str, pd.DataFrame]:
    """The hubs and the busiest stops kept apart, the same trips moved to them, and their links."""
    points, hubs = Points.of(stops), np.arange(len(HUBS))
    ends = pd.concat([trips["origin"], trips["destination"]])
    busy = ends.value_counts().reindex(stops["stop_id"], fill_value=0).to_numpy(float)
    others = points.spaced(busy, 1000 * PLAN_STOP_SPACING_KM, points[hubs])
    kept = np.union1d(hubs, others)
    nearest = points[kept].nearest(points)[0]
    fewer = stops.iloc[kept].assign(population=np.bincount(nearest, stops["population"]))
    moved = dict(zip(stops["stop_id"], fewer["stop_id"].to_numpy()[nearest], strict=True))
    trips = trips.assign(**{end: trips[end].map(moved) for end in ("origin", "destination")})
    settings = change_settings(Settings(), PLANNING_PRESET)
    links = link_table(RoadData(fewer, settings.travel, streets), settings, StepReport(title=""))
    return {"stops": fewer, "trips": trips, "links": links}


def todays_feed(scenario: Scenario) -> bytes:
    """The `ROUTES` as a timetable, each by the quickest links that run both ways."""
    links = nx.from_pandas_edgelist(scenario.links, "from", "to", "minutes", nx.DiGraph)

    def there_and_back(one: str, other: str, link: dict[str, float]) -> float | None:
        back = links.get_edge_data(other, one)
        return link["minutes"] + back["minutes"] if back else None

    lines = []
    for name, (numbers, buses) in ROUTES.items():
        stops = [f"S{numbers[0]:03}"]
        for number in numbers[1:]:
            stops += nx.shortest_path(links, stops[-1], f"S{number:03}", there_and_back)[1:]
        # Routes that all left on the hour would run in convoy along the streets that they share.
        offsets = [(step * int(name)) % (60 // buses) for step in (7, 11)]
        lines.append(Line(name=name, stops=stops, buses_per_hour=buses, offsets=offsets))
    named = scenario.with_settings({"name": "Modelled buses of Coquimbo, not a real service"})
    feed = Archive(gtfs_bytes(evaluate(replace(named, today=None), Design(lines=lines, zones=()))))
    # An export runs from the day on which it is made, and this file must not change with that.
    day = scenario.settings.today.date.replace("-", "")
    days = pd.DataFrame({"service_id": ["daily"], "date": day, "exception_type": 1})
    kept = ("agency", "stops", "routes", "trips", "stop_times", "shapes")
    tables = {f"{name}.txt": feed[f"{name}.txt"] for name in kept}
    return zip_bytes(tables | dict(Archive(feed_bytes({"calendar_dates": days}))))


def weeks_feed(morning: bytes) -> bytes:
    """The morning's routes through the `WEEK`, each trip a copy of its direction's first."""
    feed = Archive(morning)
    trips, calls = (
        pd.read_csv(BytesIO(feed[f"{x}.txt"]), dtype=str) for x in ("trips", "stop_times")
    )
    new_trips, new_calls = list[dict[Any, Any]](), []
    for trip in trips.drop_duplicates(["route_id", "direction_id"]).to_dict("records"):
        own = calls[calls["trip_id"] == trip["trip_id"]]
        seconds = pd.to_timedelta(own["departure_time"]).dt.total_seconds().astype(int)
        peak = 3600 // ROUTES[trip["route_id"]][1]
        for day, windows in WEEK.items():
            leaves = 3600 * windows[0][0] + seconds.iloc[0] % peak
            for _, until, times in windows:
                while leaves < 3600 * until:
                    trip_id = f"{trip['route_id']}-{len(new_trips)}"
                    times_of_day = ((seconds - seconds.iloc[0] + leaves) / 60).map(clock)
                    new_trips.append(trip | {"trip_id": trip_id, "service_id": day})
                    new_calls.append(
                        own.assign(
                            trip_id=trip_id, arrival_time=times_of_day, departure_time=times_of_day
                        )
                    )
                    leaves += min(round(peak * times), 3600)
    days = pd.DataFrame(np.repeat(np.eye(3, dtype=int), [5, 1, 1], axis=1), columns=DAY_NAMES)
    services = days.assign(service_id=list(WEEK), start_date=20260101, end_date=20261231)
    tables = {
        "trips": pd.DataFrame(new_trips).assign(block_id=""),
        "stop_times": pd.concat(new_calls),
    }
    kept = {name: feed[name] for name in feed if name != "calendar_dates.txt"}
    return zip_bytes(kept | dict(Archive(feed_bytes(tables | {"calendar": services}))))


def people_by_stop(stops: pd.DataFrame) -> pd.DataFrame:
    """Zones of one stop each. Only their population is real."""
    lat, lon, people = stops[["stop_lat", "stop_lon", "population"]].to_numpy(float).T
    km = great_circle_km(lat[:, None], lon[:, None], lat, lon)

    def near(districts: tuple[str, ...]) -> Floats:
        hubs = [list(HUBS).index(name) for name in districts]
        return np.exp(-((km[:, hubs].min(axis=1) / 1.5) ** 2))

    return pd.DataFrame({"zone_id": stops["stop_id"], "lat": lat, "lon": lon}).assign(
        population=people,
        jobs=(JOBS_A_RESIDENT * people.sum() * job_shares(km, people)).round(),
        no_car_pct=(6 + 14 * near(POORER)).round(1),
        low_income_pct=(12 + 25 * near(POORER)).round(1),
        college_students=(people * (0.04 + 0.2 * near(CAMPUS))).round(),
    )


def week_files(plan: Scenario, own: Path, scratch: Path) -> dict[str, bytes]:
    """The import of a whole week, calibrated to counts that are its own boardings with noise."""
    assert plan.today is not None
    assert plan.streets is not None
    inputs = {
        "today.zip": weeks_feed(plan.today),
        "zones.csv": csv_bytes(people_by_stop(plan.stops)),
    }
    inputs |= {"stops.csv": csv_bytes(plan.stops), STREETS_FILE: plan.streets.packed}
    write_files({scratch / name: data for name, data in inputs.items()})
    options: dict[str, Any] = dict(
        zip(("today", "zones", "stops", "roads"), map(scratch.joinpath, inputs), strict=True)
    )
    settings = read_settings((own / SETTINGS_FILE).read_bytes())[0]
    imported = import_scenario(
        **options,
        date=settings.today.date,
        whole_day=True,
        settings={"costs.fare": settings.costs.fare},
    ).scenario
    scenario = replace(imported, settings=settings, hubs=plan.hubs, links=plan.links)
    routes = evaluate_today(scenario).routes
    noise = np.random.default_rng(SEED).lognormal(0, COUNTS_SPREAD, len(routes))
    counts = pd.DataFrame([(x.name, x.boardings) for x in routes], columns=["route", "boardings"])
    counted = csv_bytes(counts.assign(boardings=(counts["boardings"] * noise).round()))
    write_files({scratch / COUNTS_FILE: counted})
    scenario = calibrated(scenario, [scratch / COUNTS_FILE], Reader(Recipe(), StepReport(title="")))
    files = scenario_files(scenario)
    return {name: files[name] for name in ("stops.csv", "today.zip", FIT_FILE)} | {
        "trips.csv.gz": gzip.compress(files["trips.csv"], mtime=0),
        COUNTS_FILE: counted,
    }


def city_files(wheel: Path) -> dict[str, bytes]:
    random = np.random.default_rng(SEED)
    links, zones = read_model(wheel)
    graph = street_graph(links)
    stops = place_stops(graph, links, zones, random)
    streets, trips = Streets.from_graph(graph), model_trips(stops, random)
    table = stops.drop(columns="geometry")
    files = {
        f"coquimbo/{STREETS_FILE}": streets.packed,
        "coquimbo/stops.csv": csv_bytes(table),
        "coquimbo/hubs.csv": csv_bytes(stops[["stop_id"]].head(len(HUBS))),
        "coquimbo/trips.csv": csv_bytes(trips),
        "coquimbo-rail/backbone.csv": csv_bytes(rail_line(stops)),
    }
    for part, frame in planning_tables(table, trips, streets).items():
        files[f"coquimbo-plan/{part}.csv"] = csv_bytes(frame)
    return files


def main() -> None:
    parser = argparse.ArgumentParser(description="Make the Coquimbo samples.")
    parser.add_argument("wheel", type=Path, nargs="?", help="the aequilibrae wheel")
    wheel, folder = parser.parse_args().wheel, Path(__file__).parent
    if wheel:
        write_files({folder / name: data for name, data in city_files(wheel).items()})
        write_files({folder / "coquimbo-plan/today.zip": todays_feed(load("coquimbo-plan"))})
    with tempfile.TemporaryDirectory() as scratch:
        files = week_files(load("coquimbo-plan"), folder / "coquimbo-week", Path(scratch))
    write_files({folder / "coquimbo-week" / name: data for name, data in files.items()})


if __name__ == "__main__":
    main()
