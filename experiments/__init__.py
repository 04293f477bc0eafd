"""The ``lowprec`` command. Nothing here is a public Python interface."""
