"""The options: their one declaration, which of them go together, and which have no effect."""
