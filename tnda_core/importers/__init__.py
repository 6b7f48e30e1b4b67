"""From the files that an agency has to a scenario. `city.import_scenario` runs every step."""
