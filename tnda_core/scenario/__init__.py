"""Settings, tables, reading, checking and saving."""
