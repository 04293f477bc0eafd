"""Number formats as data."""
