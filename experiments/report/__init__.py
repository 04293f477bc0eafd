"""The report of a sweep: a summary, charts, and one HTML page."""
