import re

from streamlit.testing.v1 import AppTest


def page():
    from dataclasses import replace

    from tests.ui.line_city import LOOP, line_city
    from tnda_core import Design, evaluate
    from tnda_core.analysis.appraisal import appraise
    from tnda_core.ui.scorecard import show_scorecard

    city = line_city().with_settings({"limits.budget": 1})
    design = appraise(evaluate(city, LOOP))
    for text in ("First.", "Second.", "Third."):
        design = design.told(text, "caution")
    show_scorecard(design.against(replace(appraise(evaluate(city, Design())), name="<b>Old")))


def test_the_figures_stand_against_another_design_and_the_gravest_warning_leads():
    app = AppTest.from_function(page, default_timeout=180).run()
    assert not app.exception
    tiles = app.get("html")[0].proto.body
    assert len(re.findall("&lt;b&gt;Old: ", tiles)) == 6
    in_sight = app.warning[0].value.splitlines()
    assert "over the budget" in in_sight[0] and "limits" not in in_sight[0]
    assert any("Third" in text.value for text in app.markdown)
