"""What a reader of a result must be told, by topic, so that none is ever found by its wording."""

from collections.abc import Iterable
from typing import Literal, Self, get_args

Topic = Literal[
    "run",
    "budget",
    "stranded",
    "overfull",
    "limit",
    "range",
    "calibration",
    "no-buses",
    "comparison",
    "rule",
    "objective",
    "flag",
    "caution",
    "input",
    "design-file",
    "assumption",
]
"""The gravest first. A flag is on a figure outside real-world ranges, and an assumption holds for
every design of the scenario. Pages and reports leave out those on how a design file is written."""
NEVER_FOLDED: tuple[Topic, ...] = get_args(Topic)[: get_args(Topic).index("no-buses")]


class Notice(str):
    """A warning. The public API has warnings as strings, so this is one: its `plain` and `aside`.

    Attributes:
        plain: The words for a reader of a page, a map or a report.
        topic: What it is about.
        aside: The setting's key or the stops' ids, for a reader who has files to edit.
    """

    plain: str
    topic: Topic
    aside: str

    def __new__(cls, plain: str, topic: Topic = "caution", aside: str = "") -> Self:
        notice = super().__new__(cls, f"{plain.removesuffix('.')} ({aside})." if aside else plain)
        notice.plain, notice.topic, notice.aside = plain, topic, aside
        return notice

    @property
    def kind(self) -> str:
        """As the exports have it: "warning", "flag" or "assumption"."""
        return self.topic if self.topic in ("flag", "assumption") else "warning"


def ranked(notices: Iterable[Notice]) -> list[Notice]:
    """Each once, the gravest first."""
    return sorted(dict.fromkeys(notices), key=lambda each: get_args(Topic).index(each.topic))
