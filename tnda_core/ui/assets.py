"""The dashboard's own styles and scripts."""

from functools import cache

from tnda_core.home import shipped


@cache
def asset_text(name: str) -> str:
    return shipped("assets", "dashboard", name).read_text(encoding="utf-8")
