"""Changing a design by hand: the edits, their repairs, and a draft with undo."""
