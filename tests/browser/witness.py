"""What is stored and shown, and which steps of a walk may change which part of it."""

import pickle
import re
from urllib.parse import parse_qsl, urlsplit

from tnda_core.analysis.settings import _OF_A_DAY
from tnda_core.editing.draft import Editor
from tnda_core.home import home
from tnda_core.runs import store
from tnda_core.scenario.design import TODAY
from tnda_core.scenario.settings_file import FIELDS, dotted
from tnda_core.ui.scenario.settings import _PLAIN_TITLES
from tnda_core.ui.widgets import typed_number

FIELD_ROLES = ("spinbutton", "textbox", "combobox", "checkbox", "part of a box")
APPLYING = "Apply|Calibrate"
# Each shows another setting in other terms, or is worked out from others.
DERIVED = "Budget|Value of an hour|Weight on time"
# Applying brings a released scenario up to date, calibrates, and writes out both bus costs.
SET_BY_APPLYING = {
    *("format", "description", "today.counted_riders", "choice.bias"),
    *("limits.budget", "limits.budget_share", "costs.bus_per_km", "costs.bus_per_hour"),
}
# Halfway through a change of page, the address lacks `tab`.
_SHOWN = """() => location.search.includes('tab=')
    && document.querySelector('[data-test-script-state=notRunning]')
    && [location.href, [...document.querySelectorAll(
        '[data-testid=stMain] :is(input[type=number], .stTextInput input[placeholder^="No"])')]
        .map((box) => [box.ariaLabel, box.ariaInvalid === 'true' ? null : box.value])]"""


class _Reader(pickle.Unpickler):
    def persistent_load(self, key):
        return key


def did(steps, name, page=None, roles=("button",)):
    """The steps on controls whose names begin with this pattern."""
    return [
        s for s in steps if s.role in roles and re.match(name, s.name) and page in (None, s.page)
    ]


def changed(before, after):
    return {key for key in before.keys() | after.keys() if before.get(key) != after.get(key)}


def touched(steps, key):
    """Whether a box of the settings form that gives this setting was used."""
    title = re.escape(_PLAIN_TITLES.get(key, FIELDS[key].title))
    others = {"costs.theta": "Value of an hour", "limits.budget_share": "Budget"} | _OF_A_DAY
    return did(steps, f"{title}|{others.get(key, title)}", "scenario", FIELD_ROLES)


class Witness:
    """`check` fails if anything has changed since its last call that the steps did not ask for."""

    def __init__(self, tab):
        self.tab = tab
        self.runs, self.files, self.drafts, self.typed, self.boxes = {}, {}, {}, {}, {}
        self.scenario, self.last_typed = None, {}

    def check(self, steps):
        url, boxes = self.tab.page.wait_for_function(_SHOWN).json_value()
        shown, address = urlsplit(url).path.strip("/"), dict(parse_qsl(urlsplit(url).query))
        work = {}
        for path in home().glob("tabs/*/*.pickle"):
            with path.open("rb") as file:
                work[path] = _Reader(file).load()
        self._saved_runs(steps)
        self._saved_scenarios()
        self._drafts(steps, {path: each for path, each in work.items() if isinstance(each, Editor)})
        self._open_scenario(steps, address.get("scenario"))
        self._typed_settings(steps, work)
        self._boxes(steps, shown, address, boxes)

    def _saved_runs(self, steps):
        runs = {run.id: run for run in store.list_runs() if run.state == "finished"}
        for key, old in self.runs.items():
            if (new := runs.get(key)) is None:
                assert did(steps, "Delete"), f"{old.name} is gone"
                continue
            assert (new.design, new.settings) == (old.design, old.settings), f"{old.name} changed"
            if not did(steps, "Save name and notes"):
                assert (new.name, new.notes) == (old.name, old.notes), "A run was renamed"
        self.runs = runs

    def _saved_scenarios(self):
        for path in home().glob("scenarios/*.json"):
            settings = store.open_scenario(path.stem).settings
            assert self.files.setdefault(path.stem, settings) == settings, f"{path.name} changed"

    def _drafts(self, steps, editors):
        edits = did(
            steps, "(?!(Route|Design to edit)$)", "edit", (*FIELD_ROLES, "button", "picture")
        )
        names = {step.text.strip() for step in did(edits, "Route name", roles=["textbox"])}
        for path, editor in editors.items():
            old, new = self.drafts.get(path, editor.steps[0]), editor.draft
            self.drafts[path] = new
            if old == new or did(edits, "Undo|Redo|Save|Start from"):
                continue
            if new.design == TODAY and (
                did(steps, "", roles=["address"]) or did(steps, "Change today")
            ):
                continue
            is_longer = len(new.listed_changes) > len(old.listed_changes)
            asked = did(
                edits, "Set the|Shift|Remove|Pass|Stop|$", roles=("button", "picture", "combobox")
            )
            assert asked or not is_longer, f"Nobody asked for {new.listed_changes[-1]}"
            assert edits, f"A draft changed: {set(old.design.lines) ^ set(new.design.lines) or new}"
            if [line.stops for line in old.design.lines] != [
                line.stops for line in new.design.lines
            ]:
                continue
            for was, now in zip(old.design.lines, new.design.lines, strict=True):
                assert now.name in {was.name, *names}, f"{was.name!r} was renamed {now.name!r}"
                # A button may recolour or retime a route, as a repair does. No other box may.
                if not did(edits, ""):
                    assert now.color == was.color, f"{was.name!r} was recoloured"
                    is_timed = did(edits, "Headway", roles=FIELD_ROLES)
                    assert now.buses_per_hour == was.buses_per_hour or is_timed, "A headway changed"

    def _open_scenario(self, steps, key):
        before, self.scenario = self.scenario, key
        if before in (None, key):
            return
        moves = did(steps, "", roles=("back", "address", "link"))
        others = did(steps, f"(?!{APPLYING})") + did(steps, "Design to edit", roles=FIELD_ROLES)
        if moves or others or did(steps, "Apply the planning preset"):
            return
        assert did(steps, APPLYING), "Another scenario is open"
        old, new = (dotted(store.open_scenario(each).settings) for each in (before, key))
        typed = {name for changes in self.typed.values() for name in changes}
        unasked = changed(old, new) - typed - SET_BY_APPLYING
        assert [name for name in unasked if not touched(steps, name)] == [], "Nobody typed these"

    def _typed_settings(self, steps, work):
        self.last_typed |= {step.name: step for step in steps if step.text is not None}
        for path, new in work.items():
            if isinstance(new, dict) and new.keys() <= FIELDS.keys():
                old, self.typed[path] = self.typed.get(path, {}), new
                for key in changed(old, new):
                    is_cleared = key not in new and did(steps, f"{APPLYING}|Discard")
                    # The last text that was typed in its box may arrive some steps later.
                    late = [x.text for x in touched(self.last_typed.values(), key)]
                    late += [typed_number(text) for text in late if text]
                    is_asked = is_cleared or touched(steps, key) or new.get(key) in late
                    assert is_asked, f"{key}: {old} became {new}"

    def _boxes(self, steps, shown, address, boxes):
        """A number stays in its box through redraws, reloads and visits to other pages."""
        for page, _, _, label in list(self.boxes):
            fields = did(steps, "", page, FIELD_ROLES)
            is_derived = page == "scenario" and fields and re.match(DERIVED, label)
            is_reset = page == "scenario" and did(steps, f"{APPLYING}|Discard")
            if is_derived or is_reset or any(same_box(step.name, label) for step in fields):
                self.boxes = {k: v for k, v in self.boxes.items() if (k[0], k[3]) != (page, label)}
        if shown in ("scenario", "design"):
            for label, value in boxes:
                key = (shown, address.get("scenario"), address.get("units"), label)
                if value is not None:
                    was = self.boxes.setdefault(key, value)
                    assert value == was, f"{label} went from {was!r} to {value!r}"


def same_box(one, other):
    """Labels differ by their unit."""
    return one.partition(" (")[0] == other.partition(" (")[0]
