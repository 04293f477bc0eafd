import tracemalloc

import numpy as np
import pytest
import scipy.io
import scipy.optimize
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

import krylov
from lowprec import chop
from tests.support import MM, distance, sample

RANDOM = np.random.default_rng(1)
A, TAU, LAM = RANDOM.standard_normal((30, 24)), 0.02, 1.5
B = A @ (RANDOM.standard_normal(24) * (RANDOM.random(24) < 0.4)) + RANDOM.standard_normal(30) / 5
WIDE, SINGULAR = RANDOM.standard_normal((9, 24)), np.diag(np.arange(24) % 3.0)


def differences(shape):
    pixels = np.eye(24).reshape(*shape, 24)
    return np.vstack([np.diff(pixels, axis=axis).reshape(-1, 24) for axis in range(len(shape))])


def minimum(L, bounds):
    def objective(x):
        z, r = L @ x, A @ x - B
        size = np.hypot(z, TAU)
        return r @ r + 2 * LAM * size.sum(), 2 * (A.T @ r + LAM * L.T @ (z / size))

    options = {"ftol": 1e-15, "gtol": 1e-10, "maxiter": 10**4}
    found = scipy.optimize.minimize(
        objective,
        np.zeros(24),
        jac=True,
        bounds=bounds and [bounds] * 24,
        options=options,
        method="L-BFGS-B",
    )
    return found.fun, lambda x: objective(x)[0]


CASES = {
    "identity": (np.eye(24), krylov.Lp(1, TAU)),
    "wide": (WIDE, krylov.Lp(1, TAU, WIDE)),
    "singular": (SINGULAR, krylov.Lp(1, TAU, sp.csr_array(SINGULAR))),
    "operator": (WIDE, krylov.Lp(1, TAU, aslinearoperator(WIDE))),
} | {
    f"tv{len(shape)}": (differences(shape), krylov.TV(shape, isotropic=False, tau=TAU))
    for shape in ((24,), (4, 6), (2, 3, 4))
}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("bounds", [None, (0, None), (-0.3, 0.5)])
@pytest.mark.parametrize(("method", "options"), [("mm", {}), ("sp-mm", {"sketch_size": 16})])
def test_it_descends_to_the_minimum(case, bounds, method, options):
    L, regularizer = CASES[case]
    least, objective = minimum(L, bounds)
    values = []

    def note(state):
        values.append(objective(state.x))
        assert bounds is None or bounds[0] <= state.x.min() <= state.x.max() <= (bounds[1] or 9)
        return values[-1] < least * 1.001

    krylov.solve(
        A,
        B,
        method,
        lam=LAM,
        regularizer=regularizer,
        bounds=bounds,
        maxiter=400,
        callback=note,
        **options,
    )
    assert least * (1 - 1e-9) < values[-1] < least * 1.001
    assert (np.diff(values) <= 1e-12 * least).all()


@pytest.mark.parametrize("method", ["fista", "sparsa"])
@pytest.mark.parametrize("bounds", [(0, None), (-0.3, 0.5), (0.1, None)])
def test_proximal_methods_keep_bounds(method, bounds):
    x = krylov.solve(A, B, method, lam=LAM, bounds=bounds, maxiter=1500).x
    pull, low, high = A.T @ (B - A @ x), bounds[0], bounds[1] or np.inf
    moved = x + pull / 100
    expected = np.clip(np.sign(moved) * np.maximum(abs(moved) - LAM / 100, 0), low, high)
    assert distance(x, expected) < 1e-8
    assert (x == low).any()


def test_bounds_hold_in_the_format():
    x = krylov.solve(A, B, "mm", lam=LAM, bounds=(0.1, 0.3), arithmetic="bfloat16", maxiter=5).x
    assert 0.1 <= x.min() < x.max() <= 0.3
    np.testing.assert_array_equal(chop(x, "bfloat16"), x)


@pytest.mark.parametrize("method", MM)
@pytest.mark.exhaustive
def test_eight_directions_in_eight_bits_match_fifty_in_double(method):
    p = krylov.problems.stars(64, seed=7)
    ours = krylov.solve(p.A, p.b, method, noise_level=0.01, basis_format="q43")
    theirs = krylov.solve(p.A, p.b, "irw-flsqr", noise_level=0.01, maxiter=50)
    assert distance(ours.x, p.x_true) < 1.05 * distance(theirs.x, p.x_true)
    assert (ours.counts["dot"] + ours.counts["norm"] == 0) == (method == "ss-mm")


def test_the_default_stops_where_l1_would_only_add_noise():
    y, x = np.mgrid[:48, :48]
    bright = 2 + np.sin(x / 5) * np.cos(y / 7) + (np.hypot(x - 20, y - 25) < 9)
    p = krylov.problems.deblurring(bright, "gaussian:2", "reflect")
    auto, named = (
        krylov.solve(p.A, p.b, "mm", noise_level=0.01, lam=lam) for lam in ("auto", "discrepancy")
    )
    assert (auto.status, named.status) == ("stopped", "maxiter")
    assert distance(auto.x, p.x_true) < distance(named.x, p.x_true) / 2


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.exhaustive
def test_the_default_does_not_stop_before_noisy_stars_are_fitted(seed):
    p = krylov.problems.stars(32, noise_level=0.1, seed=seed)
    ours = krylov.solve(p.A, p.b, "mm", noise_level=0.1)
    theirs = krylov.solve(p.A, p.b, "irw-flsqr", noise_level=0.1, maxiter=50)
    assert ours.true_residual == pytest.approx(0.101, rel=0.01)
    assert distance(ours.x, p.x_true) < distance(theirs.x, p.x_true)


def test_a_noise_level_that_is_too_low_does_not_blow_x_up():
    p = krylov.problems.shaw(noise_level=0.1)
    auto, named = (
        krylov.solve(p.A, p.b, "mm", noise_level=0.06, lam=lam) for lam in ("auto", "discrepancy")
    )
    assert np.linalg.norm(auto.x) < 2 * np.linalg.norm(p.x_true) < np.linalg.norm(named.x)


@pytest.mark.exhaustive
def test_so_they_do_on_the_star_cluster():
    given = krylov.problems.load(sample("star_cluster.mat") + ":PSF25", centre="peak")
    exact = given.A @ given.x_true
    noise = np.random.default_rng(0).standard_normal(len(exact))
    b = exact + 0.01 * np.linalg.norm(exact) / np.linalg.norm(noise) * noise
    ours = krylov.solve(given.A, b, "mm", noise_level=0.01, basis_format="q43")
    theirs = krylov.solve(given.A, b, "irw-flsqr", noise_level=0.01, maxiter=50)
    assert distance(ours.x, given.x_true) < 1.05 * distance(theirs.x, given.x_true)


@pytest.mark.exhaustive
def test_so_they_do_on_the_satellite():
    image = scipy.io.loadmat(sample("satellite.mat"))["image"].astype(float)
    line = np.exp(-0.5 * (np.arange(-8, 9) / 2) ** 2)
    p = krylov.problems.deblurring(image, np.outer(line, line) / line.sum() ** 2)
    ours = krylov.solve(p.A, p.b, "mm", noise_level=0.01, basis_format="q43")
    theirs = krylov.solve(p.A, p.b, "irw-flsqr", noise_level=0.01, maxiter=50)
    assert distance(ours.x, p.x_true) < 1.05 * distance(theirs.x, p.x_true)


@pytest.mark.parametrize("method", [*MM, "cg", "cgls", "landweber", "chebyshev", "richardson"])
def test_memory_does_not_grow_with_the_steps(method):
    n, held = 20_000, {}
    D, b = sp.diags_array(np.linspace(1e-3, 1, n)).tocsr(), np.cos(np.arange(n))

    def measure(state):
        if state.iteration in (14, 44):  # the same place in a cycle of mm
            arrays = [tracemalloc.DomainFilter(True, np.lib.tracemalloc_domain)]
            traces = tracemalloc.take_snapshot().filter_traces(arrays).traces
            held[state.iteration] = sum(trace.size for trace in traces) / (8 * n)

    lam = 1e-3 if method in MM else None
    krylov.solve(D, b, method, lam=lam, maxiter=10)  # compiles
    tracemalloc.start()
    krylov.solve(D, b, method, lam=lam, maxiter=44, callback=measure)
    tracemalloc.stop()
    assert held[44] < held[14] + 0.5 < (30 if method in MM else 14)


def test_noise_that_cannot_be_told_from_signal_is_reported():
    result = krylov.solve(np.linalg.qr(A)[0].T, B[:24], "mm", maxiter=3)
    assert "a noise_level" in result.warnings[0]


def test_no_fixed_parameter_beats_the_optimal_one():
    p = krylov.problems.piecewise(48)

    def error(lam):
        result = krylov.solve(
            p.A, p.b, "mm", regularizer="tv", lam=lam, x_true=p.x_true, maxiter=30
        )
        return distance(result.x, p.x_true)

    assert error("optimal") < 1.02 * min(map(error, np.logspace(-4, 0, 10)))


def test_a_start_that_fits_exactly_does_not_end_a_penalised_problem():
    D, options = np.diag([1.0, 2, 4]), {"x0": np.ones(3), "regularizer": None}
    fixed = krylov.solve(D, [1, 2, 4], "mm", lam=1.0, **options)
    assert fixed.x == pytest.approx([0.5, 0.8, 16 / 17])
    chosen = krylov.solve(D, [1, 2, 4], "mm", lam="discrepancy", noise_level=0.1, **options)
    assert chosen.true_residual == pytest.approx(0.101)


@pytest.mark.parametrize("method", MM)
def test_the_part_A_rounds_the_residual_unless_that_is_named(method):
    b, options = A @ np.cos(np.arange(24)), {"lam": 0, "regularizer": None, "maxiter": 150}
    rounded, refined = (
        krylov.solve(A, b, method, arithmetic=parts, **options).true_residual
        for parts in ({"A": "fp16"}, {"A": "fp16", "residual": "fp64"})
    )
    assert refined < 1e-6 < 1e-5 < rounded


def test_clipped_steps_that_go_round_in_circles_are_reported():
    warned = 0
    for seed in range(6):
        random = np.random.default_rng(seed)
        D, b = random.standard_normal((12, 8)) * np.logspace(0, -3, 8), random.standard_normal(12)
        D = D @ np.linalg.qr(random.standard_normal((8, 8)))[0]
        b = D @ random.uniform(-1, 1, 8) + b / 100
        least = np.linalg.norm(scipy.optimize.lsq_linear(D, b, (-0.5, 1)).fun) / np.linalg.norm(b)
        result = krylov.solve(D, b, "ss-mm", lam=0, regularizer=None, bounds=(-0.5, 1), maxiter=40)
        warned += "clipped-steps" in [warning.cause for warning in result.warnings]
        assert result.warnings or result.true_residual < 2 * least
    assert warned


def test_given_the_true_noise_level_a_plateau_does_not_hold_the_default_rule_back():
    p = krylov.problems.ct(48)
    options = {"regularizer": krylov.TV((48, 48)), "bounds": (0, None)}
    auto, plain = (
        krylov.solve(p.A, p.b, "mm", lam=lam, noise_level=p.noise_level, **options).x
        for lam in ("auto", "discrepancy")
    )
    assert distance(auto, p.x_true) < 1.3 * distance(plain, p.x_true)


@pytest.mark.parametrize(("side", "storage"), [(32, "mxfp4_e2m1"), (96, "q52")])
def test_the_default_rule_leaves_a_plateau_that_fits_little_of_b(side, storage):
    p = krylov.problems.ct(side)
    options = {"regularizer": krylov.TV((side, side)), "bounds": (0, None), "maxiter": 40}
    result = krylov.solve(
        p.A, p.b, "mm", basis_format=storage, noise_level=p.noise_level, **options
    )
    assert result.true_residual < 2 * p.noise_level
    assert distance(result.x, p.x_true) < 0.3
