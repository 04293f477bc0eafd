"""The matrices that a Krylov method built."""

from collections.abc import Callable

from lowprec._backend import Doubles


class Factorization:
    """``A Z = U H``, and ``A.T U = V T`` for two-sided methods. Vectors are columns.

    Each matrix is expanded to float64 when it is first read. For one-sided methods `V` is `U` and
    `T` is None. With an ``L`` the transposed relation is that of ``A E pinv(L)``, and for a Schur
    complement system ``A`` includes the left preconditioner, as with M on the left. After a
    restart they are those of the last cycle. `T` is None for a `direction` other than "basis",
    and where the directions were gradients.
    """

    def __init__(self, makers: dict[str, Callable[[], Doubles | None]]) -> None:
        self._makers = makers
        self._made: dict[str, Doubles | None] = {}

    def __getstate__(self) -> dict[str, object]:
        return {"_makers": {}, "_made": {name: self._get(name) for name in "ZUHVT"}}

    def _get(self, name: str) -> Doubles | None:
        if name not in self._made:
            self._made[name] = self._makers[name]()
        return self._made[name]

    Z = property(lambda self: self._get("Z"), doc="The directions: ``x = x0 + Z y``.")
    U = property(lambda self: self._get("U"), doc="The basis of the residuals.")
    H = property(lambda self: self._get("H"), doc="Upper Hessenberg.")
    V = property(lambda self: self._get("V"), doc="The basis that the directions are made from.")
    T = property(lambda self: self._get("T"), doc="Upper triangular.")
