"""Changes to an agency's own timetable, and the timetable that they leave."""
