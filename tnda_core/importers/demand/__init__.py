"""From trip records, zone flows or population and jobs to trips between stops."""
