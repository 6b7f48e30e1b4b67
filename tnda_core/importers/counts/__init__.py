"""Counted boardings: `rows` reads a table, `matching` finds them in the feed, `means` sums up."""

from tnda_core.importers.counts.means import Counts, read_counts

__all__ = ["Counts", "read_counts"]
