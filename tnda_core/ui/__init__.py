"""Streamlit pieces that the pages share."""

# Loaded under this package's import lock: two new tabs must not load the libraries in two orders.
from tnda_core import api as api
