"""The forms of file that an import reads, the roles of their columns, and repeated options."""

import io
import json
import warnings

import geopandas as gpd
import pandas as pd
import pytest
from typer.testing import CliRunner

from tests.importers.town import refusal
from tnda_core import Design, InputError, evaluate, load
from tnda_core.analysis.appraisal import appraise
from tnda_core.cli.commands import app
from tnda_core.export.files import export
from tnda_core.importers.options import flag, form_of, takes_several
from tnda_core.importers.recipe import Recipe
from tnda_core.importers.roles import TRAITS
from tnda_core.scenario.storage import scenario_files, scenario_zip
from tnda_core.tables.files import zip_bytes

MODES = "origin,destination,bus,train,car\nA,B,100,7,200\nB,C,50,,80\n"
ONE = {("A", "E", "core"): 7}
KML = """<?xml version="1.0" encoding="UTF-8"?>
<kml xmlns="http://www.opengis.net/kml/2.2"><Document><Folder><name>North</name>
<Placemark><name>Alder</name><ExtendedData><Data name="stop_id"><value>A</value></Data>
</ExtendedData><Point><coordinates>-83.5,42,0</coordinates></Point></Placemark>
<Placemark><LineString><coordinates>-83.5,42 -83.5,42.04</coordinates></LineString></Placemark>
</Folder><Placemark><name>Elm</name><ExtendedData><SchemaData>
<SimpleData name="stop_id">E</SimpleData></SchemaData></ExtendedData>
<Point><coordinates> -83.5, 42.04 </coordinates></Point></Placemark></Document></kml>"""


def test_columns_of_riders_are_added_up(town):
    column = {"core_riders": ["bus", "train", "BUS"], "latent_riders": "car"}
    trips = town.demand(trips=MODES, column=column).trips
    assert trips.groupby("kind")["riders"].sum().to_dict() == {"core": 157, "latent": 280}
    assert "core_riders=bus + train" in "".join(town.report.lines())


@pytest.mark.parametrize(
    "options",
    [
        {"column": ["origin=origin", "origin=bus"]},
        {"column": ["riders=bus", "riders="]},
        {"sheet": ["core=AM", "core=PM"]},
        {"group": ["low=0.1", "Low=0.2"]},
    ],
)
def test_choices_that_cannot_be_added_up_are_refused(town, options):
    assert "given twice" in refusal(town.trips, core=MODES, **options)


def test_no_file_is_overridden_by_a_later_one(town):
    files = [town.file(name, "x") for name in ("one.csv", "two.csv")]
    for name, field in Recipe.model_fields.items():
        if not takes_several(field) and form_of(field) in ("FILE", "AREA"):
            words = [word for file in files for word in (flag(name), str(file))]
            error = CliRunner().invoke(app, ["import", *words, "-o", "out"]).exception
            assert isinstance(error, InputError), name
            assert f"given twice, and takes only one value ({flag(name)})" in str(error)


def test_files_of_zones_are_joined_and_a_file_is_read_once(town):
    south, north = (
        town.file(f"{zone}.csv", f"zone,lat,lon\n{zone},{lat},-83.5\n")
        for zone, lat in ((1, 41.99), (2, 42.05))
    )
    flows = town.file("od.csv", "o,d,trips\n1,2,7\n")
    assert town.trips(zones=[south, north], core=[flows, flows], reach_metres=1500) == ONE
    twin = town.file("twin.csv", south.read_text().replace("41.99", "42.01"))
    assert "earlier file of zones" in refusal(town.trips, zones=[south, twin], core=flows)


def test_one_refusal_lists_what_every_file_lacks(town):
    message = refusal(town.imported, stops="a,b,c\nA,42,-83\n", trips="p,q,riders\nA,B,1\n")
    assert "5 faults" in message
    for role in ("stop_id", "lat", "lon", "origin", "destination"):
        assert message.count(f"--column {role}=") == 1


@pytest.mark.parametrize("trips", ["origin,destination,kind\nA,E,core\n", "p,destination\nA,E\n"])
def test_that_refusal_covers_the_files_of_roads_and_hubs(town, trips):
    files = {
        "travel": "from,to,x\nA,E,1\n",
        "congestion_points": "o,d\nA,E\n",
        "hubs": "a,b\nA,1\n",
    }
    message = refusal(town.imported, trips=trips, **files)
    for role in ("duration", "congested_minutes", "stop_id"):
        assert message.count(f"--column {role}=") == 1


def test_a_loosely_named_column_is_the_riders_only_alone_and_with_numbers(town):
    for columns, cells in (("flow_direction", "north"), ("household_trips,age", "7,30")):
        assert town.trips(core=f"o,d,{columns}\nA,E,{cells}\n") == {("A", "E", "core"): 1}
    assert "not counted as riders: 'household_trips'" in "".join(town.report.notes)


@pytest.mark.parametrize(
    "text",
    [
        "geo_code1,geo_code2,Total Trips\nA,E,7\n",
        "origin,destination,Avg Weekday Trips\nA,E,7\n",
        "origin,destination,n\nA,E,7\nTotal,,7\n",
        "von/nach;A;E;Summe\nA;#NV;7;7\nE;0;0;0\nSumme;0;7;7\n",
        "zone_from,zone_to,Number of trips\nA,E,7\n",
        "Origin,Destination,Total\nStop,Stop,Trips\nA,E,7\n",
        "origin,destination,riders\n,,(a day)\nA,E,7\n",
        "Origin,,Destination,,\nlat,lon,lat,lon,riders\n42,-83.5,42.04,-83.5,7\n",
        "Survey\nOrigin,,Destination,,Trips\nId,Name,Id,Name,\nA,Alder,E,Elm,7\n",
        "originGeom,dest_wkt,trips\nPOINT (-83.5 42),POINT(-83.5 42.04),7\n",
        "origin,destination,trips\nPOINT (-83.5 42),POINT(-83.5 42.04),7\n",
    ],
)
def test_trips_under_other_headers(town, text):
    assert town.trips(core=text) == ONE


def test_a_heading_over_several_columns_is_none_of_them(town):
    text = "Origin,Destination,Riders,\n,,bus,train\nA,E,5,2\n"
    assert town.trips(core=text, column=["riders=bus", "riders=train"]) == ONE


def test_a_bad_first_row_is_no_second_header(town):
    text = "origin,destination,riders\nA,D,ten\nA,E,7\n"
    assert "'ten' is not a number" in refusal(town.trips, core=text)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("s.csv", "atco,X,Y\nA,-83.5,42\nE,-83.5,42.04\n"),
        ("s.csv", "id,the_geom\nA,POINT (-83.5 42)\nE,point z (-83.5 42.04 9)\n"),
        (
            "s.csv",
            "id,g\nA,SRID=3857;POINT(-9295177.48 5160979.44)\nE,SRID=4326;POINT(-83.5 42.04)\n",
        ),
        ("s.kml", KML),
        ("s.kmz", zip_bytes({"doc.kml": KML.encode()})),
    ],
    ids=["last column", "wkt", "ewkt", "kml", "kmz"],
)
def test_stops_in_other_forms(town, name, content):
    stops = town.network(stops=town.file(name, content)).stops
    assert stops["stop_id"].tolist() == ["A", "E"]
    assert stops["stop_lat"].tolist() == pytest.approx([42, 42.04])
    assert stops["stop_lon"].tolist() == pytest.approx([-83.5, -83.5])


@pytest.mark.parametrize("flow", ["1,2", "1.0,2.0"])
def test_zone_ids_that_are_reals(town, flow):
    features = [
        {"properties": {"TAZ": zone}, "geometry": {"type": "Point", "coordinates": [-83.5, lat]}}
        for zone, lat in ((1.0, 42), (2.0, 42.04))
    ]
    zones = town.file("z.geojson", json.dumps({"type": "FeatureCollection", "features": features}))
    assert town.trips(zones=zones, core=f"o,d,trips\n{flow},7\n", reach_metres=100) == ONE


@pytest.mark.parametrize("header", ["expansion_factor", "WTTRDFIN", "Trip Weight", "weight"])
def test_an_unused_expansion_factor_is_named(town, header):
    text = f"o,d,persons,{header}\nA,E,1,7\n"
    town.trips(core=text)
    assert f"{header!r} looks like an expansion factor" in town.report.warnings[0]
    assert town.trips(core=text, column=f"riders={header}") == ONE
    assert town.report.warnings == []


def test_the_exports_read_back(town):
    scenario = town.imported().scenario
    evaluation = evaluate(scenario, Design.of([("A", "E", 4), ("E", "A", 4)]))
    book, layers = town.folder / "report.xlsx", town.folder / "design.gpkg"
    export(appraise(evaluation), book)
    export(appraise(evaluation), layers)
    imported = town.imported(stops=layers, trips=book, hubs=book, hub=()).scenario
    files = scenario_files(scenario)
    del files["trips.csv"], files["hubs.csv"]
    loaded = load(files | {f"{part}.xlsx": book.read_bytes() for part in ("trips", "hubs", "arcs")})
    columns = ["origin", "destination", "riders", "kind"]
    for again in (imported, loaded):
        assert again.trips[columns].equals(scenario.trips[columns])
        assert again.stops.equals(scenario.stops)
        assert set(again.hubs["stop_id"]) == {"A", "E"}
    assert loaded.arcs[["from", "to"]].to_numpy().tolist() == [["A", "E"], ["E", "A"]]


def test_the_caveats_are_stored_with_the_scenario(town):
    options = {"trips": "o,d,riders\nA,E,65\nA,Z,35\n", "drop_unknown": True, "core_share": 0.1}
    made = town.imported(**options, settings={"description": "Ours."})
    scenario = load(scenario_zip(made.scenario))
    assert scenario.caveats == [
        "10% of travellers are assumed to have no car.",
        "The import dropped 35% of the riders: an end is no known stop.",
        "All trips are assumed to fall in a planning period of 4 hours.",
        "Road travel is estimated from straight lines, not from streets.",
    ]
    assert scenario.settings.description.startswith("Ours.\n")
    assert "planning period is assumed to be 4 hours" in str(made.report)
    bare = scenario.with_settings({"description": ""})
    assert (bare.caveats, bare.fingerprint, scenario.settings.format) == (
        [],
        scenario.fingerprint,
        1,
    )


FLOWS = "origin,destination,riders,time\nA,E,7.50,2024-03-04 07:15\nB,D,4,2024-03-04 08:00\n"
PLACES = "id,lat,lon,population,jobs\n1,42.0,-83.5,100,0\n2,42.04,-83.5,0,50\n"


def resaved(town, text, name):
    """The table with its rows and columns in reverse, in the format that the name says."""
    rows, path = pd.read_csv(io.StringIO(text)).iloc[::-1, ::-1], town.folder / name
    if name.endswith("xlsx"):
        rows.astype({"time": "datetime64[s]"} if "time" in rows else {}).to_excel(path, index=False)
    elif name.endswith("csv"):
        rows.rename(columns=str.upper).to_csv(path, sep=";", decimal=",", lineterminator="\r\n")
    else:
        lon, lat = (rows.pop(x) if x in rows else [0] * len(rows) for x in ("lon", "lat"))
        with warnings.catch_warnings(action="ignore"):  # GDAL tells of the names that it cuts.
            gpd.GeoDataFrame(rows, geometry=gpd.points_from_xy(lon, lat), crs=4326).to_file(path)
    return path


@pytest.mark.parametrize("name", ["copy.csv", "copy.xlsx", "copy.geojson"])
def test_a_copy_of_a_file_counts_once(town, name):
    trips = town.trips(core=[town.file("od.csv", FLOWS), resaved(town, FLOWS, name)])
    assert trips == {("A", "E", "core"): 7.5, ("B", "D", "core"): 4}
    assert town.report.warnings == [f"{name} has the same rows as od.csv, so it counts once."]
    files = [town.file("first.csv", PLACES), resaved(town, PLACES, name)]
    for option in ("zones", "places"):
        demand = town.demand(core_share=1, trip_rate=1, **{option: files})
        assert (demand.trips["riders"].sum(), demand.stops["jobs"].sum()) == pytest.approx(
            (100, 50)
        )
    stops = town.network(stops=files).stops
    assert stops["population"].tolist() == [100, 0]


@pytest.mark.parametrize(
    "change", [("origin,destination", "destination,origin"), ("03-04", "03-05"), ("B,D", "B,C")]
)
def test_files_that_differ_in_anything_are_added_up(town, change):
    town.demand(core=[town.file("a.csv", FLOWS), town.file("b.csv", FLOWS.replace(*change))])
    assert (town.riders.kept, town.report.warnings) == (23, [])


def test_the_same_trips_as_core_and_as_latent_get_a_warning(town):
    town.demand(core=FLOWS, latent=FLOWS)
    assert "count again, as latent" in town.report.warnings[0]
    both = "origin,destination,transit,car\nA,E,1,9\n"
    assert town.trips(core=both, latent=both) == {("A", "E", "core"): 1, ("A", "E", "latent"): 9}
    assert town.report.warnings == []


ENDS = "42.0,-83.5,42.04,-83.5"


@pytest.mark.parametrize(
    "text",
    [
        "origin,destination,core_riders,latent_riders\nA,E,11,99\n",
        "origin_stop_id,destination_stop_id,transit_trips,latent_trips\nA,E,11,99\n",
        f"pickup_latitude,pickup_longitude,dropoff_latitude,dropoff_longitude,core,car\n{ENDS},11,99\n",
        "pickup_location,dropoff_location,weight,person_trips,kind\nA,E,1,11,core\nA,E,1,99,latent\n",
    ],
)
def test_names_that_a_shapefile_cut_are_recognised(town, text):
    trips = town.trips(trips=resaved(town, text, "flows.shp"))
    assert trips == {("A", "E", "core"): 11, ("A", "E", "latent"): 99}


def test_cut_names_of_traits_stops_and_zones(town):
    text = "o,d,income_group,current_minutes,transfer_tolerance,scooter_km_limit\nA,E,low,9,1,2\n"
    (trip,) = town.demand(latent=resaved(town, text, "od.shp")).trips.to_dict("records")
    assert [trip[name] for name in ("group", *TRAITS[1:])] == ["low", 9, 1, 2]
    text = "station_code,station_name,parent_station,lat,lon\nA,Elm,,42,-83\nB,Side,A,42,-83\n"
    stops = town.network(stops=resaved(town, text, "stops.shp")).stops
    assert stops[["stop_id", "stop_name"]].to_numpy().tolist() == [["A", "Elm"]]
    text = PLACES.replace("population,jobs", "total_population,total_employment")
    stops = town.demand(zones=resaved(town, text, "zones.shp"), core_share=1).stops
    assert stops[["population", "jobs"]].sum().tolist() == pytest.approx([100, 50])


@pytest.mark.parametrize(
    ("option", "text", "told"),
    [
        (
            "core",
            f"origin_lat,origin_lon,destination_lat,destination_lon\n{ENDS}\n",
            "'destinat_1'",
        ),
        ("core", "origin,destination,destination_name\nA,E,B\n", "--column destination=NAME"),
        ("core", "o,d,total_trips_am,total_trips_pm\nA,E,1,2\n", "'total_trip' was cut"),
        ("core", "o,d,passenger_id\nA,E,1234\n", "'passenger_' was cut"),
        ("travel", "o,d,minutes,distance_miles\nA,E,9,3\n", "miles or from metres"),
    ],
)
def test_a_cut_name_that_could_mean_several_things_is_refused(town, option, text, told):
    assert told in refusal(town.imported, **{option: resaved(town, text, "cut.shp")})
