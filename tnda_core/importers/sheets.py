"""Choosing among the sheets of a workbook, or the layers of a GIS file."""

from collections.abc import Mapping

TOPICS = {
    "stops": "stop",
    "trips": "trip",
    "core": "core",
    "latent": "latent",
    "latent_traits": "trait",
    "zones": "zone",
    "places": "place",
    "travel": "travel",
    "congestion_points": "congest",
    "hubs": "hub",
}
"""For each option that reads a table, the word that its sheet is likely to be named by."""


def likeliest_sheet(fits: Mapping[str, int], topic: str) -> str | None:
    """Of those named for the topic, else of all, the one that fits best. None for a tie."""
    named = {name: fit for name, fit in fits.items() if topic in name.casefold()} or fits
    best = [name for name, fit in named.items() if fit == max(named.values())]
    return best[0] if len(best) == 1 else None
