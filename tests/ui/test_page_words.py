"""What errors and reports say on a page: no keys or flags, the right file, and every row."""

import ast
import io
import pickle
import re
from pathlib import Path

import pandas as pd
import pytest
from streamlit.testing.v1 import AppTest

import tnda_core
from tests.importers.town import STOPS, TRIPS, Town
from tnda_core.analysis.settings import without_keys
from tnda_core.errors import InputError
from tnda_core.importers.recipe import Recipe
from tnda_core.scenario.settings_file import FIELDS
from tnda_core.scenario.sources import picked_files, template_zip
from tnda_core.scenario.storage import load_scenario
from tnda_core.ui.messages import describe, faults_csv
from tnda_core.ui.scenario import opening

KEY_OR_FLAG = "|".join([r"--[a-z]+", *(re.escape(key) for key in FIELDS if "." in key)])
TABLES = {"stops/places.csv": STOPS, "hubs/centres.csv": "stop_id\nA\nE\n", "trips/od.csv": TRIPS}


def opened(changes):
    files = {k: v if isinstance(v, bytes) else v.encode() for k, v in (TABLES | changes).items()}
    return load_scenario(picked_files(files))


def refused(changes):
    with pytest.raises(InputError) as raised:
        opened(changes)
    return raised.value


def whole_list(error):
    return pd.read_csv(io.BytesIO(faults_csv(error)))


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("Give it (--today-riders).", "Give it (“Riders today, if counted”)."),
        ("No choice.bias gives 5.", "No “Preference for the car” gives 5."),
        ("A fare (costs.fare) of 2.", "A fare of 2."),
        (
            "So (--set demand.multiplier=0.5).",
            "So (the setting “Demand multiplier” at 0.5 on the Scenario page).",
        ),
        ("Import a feed (tnda import --today FEED).", "Import a feed."),
        ("Use another name (--name).", "Use another name."),
        ("There is none. `tnda sweep --list` lists them.", "There is none."),
        ("travel.csv: '--today' is no stop.", "travel.csv: '--today' is no stop."),
    ],
)
def test_flags_and_keys_become_labels(text, shown):
    assert without_keys(text) == shown
    assert not re.search(r"--(?!today')", describe(InputError(text)).replace("\\", ""))


def sentences(folder):
    """The texts in the source that are neither docstrings nor bare keys."""
    for path in (Path(tnda_core.__file__).parent / folder).rglob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
        docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
        texts = (n.value for n in nodes if isinstance(n, ast.Constant) and n not in docstrings)
        yield from (text for text in texts if isinstance(text, str) and " " in text)


@pytest.mark.parametrize("folder", ["importers", "gtfs", "tables", "roads", "model"])
def test_no_message_keeps_a_key_or_flag_on_a_page(folder):
    # A value is filled in after the last "=", and only the command has an output.
    texts = (re.sub("=$", "=1", text) for text in sentences(folder) if "--output" not in text)
    shown = map(without_keys, (text for text in texts if not text.startswith("--set")))
    assert [text for text in shown if re.search(KEY_OR_FLAG, text)] == []


def test_help_and_caveats_are_in_plain_words(tmp_path):
    assert not re.search(KEY_OR_FLAG, str([f.description for f in Recipe.model_fields.values()]))
    caveats = Town(tmp_path).imported(where="kind!=latent").scenario.caveats
    assert "The import dropped 29% of the riders: filtered out by kind." in caveats


@pytest.mark.parametrize(
    ("more", "reason"),
    [
        ({"/old.zip": template_zip()}, "old.zip: A scenario zip is a whole scenario"),
        ({"/flows.csv": TRIPS}, "flows.csv: The name does not say what the file is"),
        ({"/Stops.csv": STOPS}, "Stops.csv: Two files give the stops: this and places.csv"),
    ],
)
def test_a_file_that_would_not_be_read_is_refused(more, reason):
    assert str(refused(more)).startswith(reason)


def test_a_lone_zip_opens_and_a_file_of_a_later_format_is_not_passed_over_in_silence():
    assert len(load_scenario(picked_files({"/old.zip": template_zip()})).stops)
    old = opened({"/scenario.toml": "format = 1", "/links.csv": "from,to,minutes\nA,B,2\n"})
    assert old.notes == ("links.csv was not read, since scenario.toml says format = 1.",)


def test_opened_tables_get_a_name(tmp_path):
    def name(changes, typed=""):
        files = {key: Town(tmp_path).file(key.strip("/"), text) for key, text in changes.items()}
        return opening._read(files, typed).settings.name

    own = TABLES | {"/scenario.toml": 'format = 1\nname = "Own"'}
    assert (name(TABLES), name(own), name(own, "Typed")) == ("od", "Own", "Typed")
    usual = {key.replace("od.csv", "trips.csv"): text for key, text in TABLES.items()}
    assert name(usual) == "Scenario of 5 stops"


def test_every_row_is_in_the_whole_list_under_the_users_name_for_the_file():
    rows = ["A,E,-1,core"] * 25 + ["A,X,1,core"] * 3
    error = refused(
        {"trips/od.csv": TRIPS + "\n".join(rows), "hubs/centres.csv": "stop_id\n" + "A\n" * 15}
    )
    assert "add the stop to places.csv" in str(error)
    listed = whole_list(error).groupby("file")["row"].agg(list).to_dict()
    assert listed == {"od.csv": list(range(4, 32)), "centres.csv": list(range(3, 17))}
    assert pickle.loads(pickle.dumps(error)).faults == error.faults


@pytest.mark.parametrize(("known", "faults"), [(0, 1), (40, 20)])
def test_mostly_unknown_ids_are_one_fault(known, faults):
    stops = STOPS + "".join(f"s{n},,42,-83.5\n" for n in range(known))
    rows = [f"z{n},z{n + 1},1,core\n" for n in range(20)]
    rows += [f"A,s{n},1,core\n" for n in range(known)]
    error = refused({"stops/places.csv": stops, "trips/od.csv": TRIPS + "".join(rows)})
    assert (len(error.faults), len(whole_list(error))) == (faults, 40)


def test_a_callback_offers_the_whole_list_too():
    def page():
        import streamlit as st

        from tnda_core.errors import Fault, InputError
        from tnda_core.ui.messages import guarded

        @guarded()
        def fail():
            raise InputError(Fault("And more.", stands_for=list))

        st.button("Go", on_click=fail)
        fail()

    app = AppTest.from_function(page, default_timeout=60).run()
    app.button[0].click().run()
    assert (len(app.exception), len(app.error), len(app.get("download_button"))) == (0, 2, 2)
