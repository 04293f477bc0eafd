"""Growing lists of long vectors, and the operations that Krylov methods need on them."""
