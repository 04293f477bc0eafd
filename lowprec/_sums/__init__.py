"""How sums of products are formed: dots, norms and matrix products."""
