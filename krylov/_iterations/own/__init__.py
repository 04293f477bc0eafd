"""Methods that are written on `lowprec.Array`, as a user's is."""
