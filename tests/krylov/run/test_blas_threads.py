"""BLAS keeps its threads only where it may be doing the products with A."""

import pytest
from scipy.sparse.linalg import LinearOperator
from threadpoolctl import ThreadpoolController

import krylov


@pytest.mark.parametrize(
    ("foreign", "arithmetic", "expected"),
    [(False, "fp16", 1), (False, "fp64", 2), (True, "fp16", 2)],
)
def test_a_simulated_blur_has_the_cores_to_itself(foreign, arithmetic, expected):
    p, seen = krylov.problems.stars(16), set()
    A = LinearOperator(p.A.shape, p.A.matvec, p.A.rmatvec, dtype=float) if foreign else p.A
    blas = ThreadpoolController().select(user_api="blas")

    def threads():
        return {library["num_threads"] for library in blas.info()}

    with blas.limit(limits=2):
        if threads() != {2}:
            pytest.skip("this BLAS has no setting for its threads")
        krylov.solve(
            A,
            p.b,
            "fcmrh",
            arithmetic=arithmetic,
            maxiter=2,
            callback=lambda _: seen.update(threads()),
        )
        assert seen == {expected}
        assert threads() == {2}
