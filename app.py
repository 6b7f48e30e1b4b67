"""The dashboard's entry point: `streamlit run app.py`."""

from tnda_core.ui.navigation import navigation

navigation().run()
