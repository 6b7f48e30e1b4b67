"""The paper's table and figures for a scenario with a feed, from `tnda sweep`."""

import json
import re

import pandas as pd
import pytest

from tests.export.test_print import texts
from tests.runs.test_format_2 import SAVED

MILLBROOK = SAVED / "scenario"


def test_the_papers_table_skips_by_name_and_has_today_gaps_limits_and_ties(tnda, tmp_path):
    files = "--export", tmp_path / "table.csv", "--export", tmp_path / "maps.svg"
    asked = "sweep", MILLBROOK, "--algorithm", "paper", "--set", "limits.budget=100", *files
    code, output, errors = tnda(*asked, "--json")
    assert code == 0, errors
    assert "Skipped arc-s1 bound." in errors and "Skipped arc-s2 bound,all." in errors
    found = json.loads(output)
    *rows, today = found["table"]
    assert len(found["points"]) == len(rows) == 5
    assert (today["algorithm"], today["riders"]) == ("today", pytest.approx(450, abs=1))
    best = min(row["objective"] for row in rows)
    gaps = [100 * (row["objective"] - best) / abs(best) for row in rows]
    assert [row["gap_pct"] for row in rows] == pytest.approx(gaps)
    assert all("budget" in row["broken_limits"] for row in rows)
    (tie,) = found["ties"]
    assert tie in tnda(*asked)[1]
    table = pd.read_csv(tmp_path / "table.csv")
    assert table["riders"].tolist() == pytest.approx([row["riders"] for row in found["table"]])
    words = texts((tmp_path / "maps.svg").read_bytes())
    assert {row["algorithm"] for row in rows} <= words.keys()
    assert any(text.startswith("Over the budget") for text in words)


@pytest.mark.usefixtures("threaded_cluster")
def test_ten_designs_within_the_budget_make_two_pages(tnda, tmp_path):
    asked = "sweep", MILLBROOK, "--algorithm", "grad", "--keep-limits", "--vary", "seed=0:9:1"
    files = "--export", tmp_path / "maps.svg", "--export", tmp_path / "maps.pdf"
    code, _, errors = tnda(*asked, *files, "--layers", "cycles,adoption")
    assert code == 0, errors
    first, second = (texts((tmp_path / name).read_bytes()) for name in ("maps.svg", "maps-2.svg"))
    caption = re.compile(r"grad, Random seed \d")
    assert [len(list(filter(caption.fullmatch, page))) for page in (first, second)] == [9, 1]
    assert "10 designs for Millbrook, within the budget" in first.keys() & second.keys()
    assert "Drivers won or lost, by origin" in second
    assert len(re.findall(rb"/Type /Page\b", (tmp_path / "maps.pdf").read_bytes())) == 2


@pytest.mark.parametrize(
    ("more", "why"),
    [
        (["--algorithm", "arc-s1:bound"], "needs a yes or a no"),
        (["--algorithm", "lines", "--keep-limits"], "keeps the limits by itself"),
        (["--layers", "hubs"], "--layers is for maps"),
        (["--layers", "hub", "--export", "maps.png"], "'hub' is no layer"),
    ],
)
def test_what_cannot_be_done_is_refused_before_any_run(tnda, tmp_path, monkeypatch, more, why):
    monkeypatch.chdir(tmp_path)
    code, _, errors = tnda("sweep", MILLBROOK, *more)
    assert code == 2 and why in errors


@pytest.mark.usefixtures("threaded_cluster")
def test_today_has_a_row_at_each_fare_from_which_that_fares_drivers_are_won(tnda):
    asked = "sweep", MILLBROOK, "--algorithm", "grad", "--vary", "costs.fare=1,3", "--json"
    rows = json.loads(tnda(*asked)[1])["table"]
    assert [(row["algorithm"], row["costs.fare"]) for row in rows[2:]] == [
        ("today", 1),
        ("today", 3),
    ]
    for design, today in zip(rows[:2], rows[2:], strict=True):
        assert design["drivers_won"] == pytest.approx(design["adopters"] - today["adopters"])
