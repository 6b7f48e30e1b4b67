"""The zones' people, from a planner's columns and census tables, and places that draw trips."""

import numpy as np
import pytest

from tests.importers.town import refusal
from tnda_core.importers.demand.zones import read_places, read_zones
from tnda_core.importers.reading import Reader
from tnda_core.importers.recipe import Recipe
from tnda_core.importers.report import StepReport
from tnda_core.tables.coordinates import Points

TRACTS = "GEOID,lat,lon\n06055000100,42.0,-83.5\n06055000200,42.04,-83.5\n"
FLOWS = "origin,destination,riders,kind\n06055000100,06055000200,10,core\n"
STOPS = Points(np.array([42.0]), np.array([-83.5]))


@pytest.fixture
def read(town):
    def run(*texts, whole_day=True, **options):
        paths = [town.file(f"zones{at}.csv", text) for at, text in enumerate(texts)]
        recipe = Recipe(zones=paths, today=paths[0], whole_day=whole_day, **options)
        report = StepReport(title="")
        zones = read_zones(paths, STOPS, Reader(recipe, report))
        run.warnings = " ".join(report.warnings)
        return zones

    return run


def own(header, first, second):
    return (
        f"zone,lat,lon,population,households,workers,{header}\n"
        f"a,42.0,-83.5,1000,400,500,{first}\nb,42.04,-83.5,2000,500,800,{second}\n"
    )


def values(frame):
    return frame.fillna(-1).round(6).to_dict("list")


@pytest.mark.parametrize(
    "column",
    [
        ("no_car_pct", 10, 25),
        ("% Zero Vehicle Households", "10%", "25%"),
        ("no_car_share", 0.1, 0.25),
        ("no_car", 0.1, 0.25),
        ("no_car", 100, 500),
        ("people_no_car", 100, 500),
        ("zero_car_hh", 40, 125),
        ("no_vehicle_workers", 50, 200),
    ],
)
def test_the_header_says_what_a_share_is_of(read, column):
    assert values(read(own(*column)).people) == {"workers": [500, 800], "no_car": [0.1, 0.25]}
    assert not read.warnings


def test_blanks_stay_blank_and_a_doubt_is_told(read):
    people = read(own("poverty_rate,Minority %,college_students", "12,0.3,70", ",0.5,")).people
    assert values(people.drop(columns="workers")) == {
        "college_students": [70, -1],
        "low_income": [0.12, -1],
        "minority": [0.3, 0.5],
    }
    assert "1 in 'Minority %' is taken for 100%" in read.warnings
    assert read(own("low_income", 12.5, 40)).people["low_income"].tolist() == [0.125, 0.4]
    assert "100 in 'low_income' is taken for 100%" in read.warnings
    assert read(TRACTS).people.shape == (2, 0)
    assert values(read(own("x", 5, 50), column="minority=").people) == {"workers": [500, 800]}


@pytest.mark.parametrize(
    ("texts", "cause"),
    [
        ([own("minority", 10, 25)], "may be a percentage or a count"),
        ([own("no_car_pct", 10, 125)], "makes 125% of a zone"),
        ([own("no_car_households", 10, 750)], "makes 150% of a zone"),
        ([TRACTS, "GEOID,no_car_hh\n06055000100,4\n"], "no file gives the zones' households"),
        ([TRACTS, "GEOID,jobs\n9,4\n"], "None of its ids, such as '9', is a zone's"),
        ([TRACTS, "GEOID,jobs\n06055000100,4\n6055000100,4\n"], "comes twice"),
        ([TRACTS, "GEOID,area\n06055000100,4\n"], "--column lat="),
        (["GEOID,jobs\n1,4\n", "GEOID,population\n1,4\n"], "--column lat="),
    ],
)
def test_refusals_name_the_cause(read, texts, cause):
    assert cause in refusal(read, *texts)


def test_an_import_of_one_period_does_not_fail_for_columns_that_it_does_not_use(read):
    zones = read(own("minority", "yes", "no"), whole_day=False)
    assert zones.people.shape == (2, 0)
    assert zones.centres.sites["population"].tolist() == [1000, 2000]
    assert "'yes' is not a number" in read.warnings


def download(table, cells, first, second):
    """As data.census.gov writes it: a row of labels, margins, and a comma at each line's end."""
    rows = (
        ["GEO_ID", "NAME", *(f"{table}_{x:03}{kind}" for x in cells for kind in "EM")],
        [
            "Geography",
            "Geographic Area Name",
            *["Estimate!!Total:", "Margin of Error"] * len(cells),
        ],
        ["1400000US06055000200", "Tract 2; Napa", *(y for x in second for y in (x, "**"))],
        ["1400000US06055000100", "Tract 1; Napa", *(y for x in first for y in (x, 12))],
    )
    return "".join("".join(f'"{cell}",' for cell in row) + "\n" for row in rows)


def test_census_tables_are_joined_to_the_zones(read):
    zones = read(
        download("B01003", [1], [1000], [2000]),
        TRACTS,
        download("B08201", [1, 2, 3], [400, 40, 9], [500, "-", 9]),
        download("B17001", [1, 2], [900, 180], [-666666666, "N"]),
        "geoid,name,B03002001,B03002003\n14000US06055000100,1,1000,700\n05000US06055,Napa,9,5\n",
        "GEOID,NAME,B14001_008E,B14001_008M,B14001_009E\n6055000200,2,30,9,5\n",
        "w_geocode,C000,CA01\n060550001001001,5,1\n060550001002007,6,1\n060550002001001,7,1\n",
    )
    assert values(zones.people) == {
        "college_students": [-1, 35],
        "no_car": [0.1, -1],
        "low_income": [0.2, -1],
        "minority": [0.3, -1],
    }
    sizes = zones.centres.sites[["population", "jobs"]]
    assert values(sizes) == {"population": [1000, 2000], "jobs": [11, 7]}
    assert zones.centres.has("population") and zones.centres.has("jobs")
    assert "1 of 2 ids are of no zone, such as '05000US06055'" in read.warnings


def test_a_row_of_labels_is_passed_over_in_any_order_of_columns(read):
    text = (
        "B01003_001E,NAME,GEO_ID\nEstimate!!Total,Area name,Geography\n8,A,1400000US06055000100\n"
    )
    assert read(TRACTS, text).centres.sites["population"].tolist() == [8, 0]


def test_block_groups_from_the_api_add_up_to_tracts(read):
    cells = "B25044_001E,B25044_003E,B25044_010E,C17002_001E,C17002_002E,C17002_003E"
    rows = "100,5,5,10,1,0,7,3,06,055,000100,1\n300,0,10,30,2,1,0,0,06,055,000100,2\n"
    text = f"{cells},B14007_017E,B14007_018E,state,county,tract,block group\n{rows}"
    expected = {"college_students": [10, -1], "no_car": [0.05, -1], "low_income": [0.1, -1]}
    assert values(read(TRACTS, text).people) == expected
    assert read(TRACTS, "GEOID,B08141_002E\n06055000100,4\n").people.empty
    assert "for lack of B08141_001E" in read.warnings


def test_joined_people_reach_the_stops(town):
    zones = [town.file("tracts.csv", TRACTS), town.file("p.csv", download("B01003", [1], [8], [4]))]
    assert town.demand(zones=zones, trips=FLOWS).stops["population"].sum() == pytest.approx(
        12, 0.01
    )
    assert "p.csv" not in refusal(town.imported, zones=zones, trips="origin,riders\n1,1\n")


def test_places_may_draw_trips(town):
    homes = town.file("homes.csv", "lat,lon,population\n42.01,-83.5,5\n")
    campus = town.file(
        "campus.csv", "lat,lon,trips,purpose\n42.0,-83.5,900,College\n42.03,-83.5,9,\n"
    )
    reader = Reader(Recipe(), StepReport(title=""))
    places = read_places([homes, campus], STOPS, reader)
    assert places.sites["visits"].tolist() == [0, 900, 9]
    assert places.sites["purpose"].tolist() == ["", "college", ""]
    assert places.peopled.sites["population"].tolist() == [5]
    assert read_places([campus], STOPS, reader).peopled is None
    usual = {"zones": TRACTS, "trips": FLOWS}
    assert town.trips(places=[homes, campus], **usual) == town.trips(places=homes, **usual)
