"""The public `Arithmetic`, and the arrays and operators that compute with it."""
