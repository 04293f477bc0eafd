"""The search for the fewest bits, on made-up outcomes and on real solves."""

import itertools
import random
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp

import krylov
import lowprec
from krylov._sweep.search import Miss, Search
from tests.krylov.sweep.test_own_methods import minimal_residual

N = 40
A = sp.diags_array([-1.1, 4.3, -0.7], offsets=[-1, 0, 1], shape=(N, N)).tocsr()
X = np.random.default_rng(5).standard_normal(N)
PROBLEM = krylov.Problem(A, A @ X, X)
NAMED = [lowprec.get_format(name) for name in lowprec.FORMATS]
OPTIONS = {"restart": 5, "rtol": 1e-9, "maxiter": 60}


def searched(passes, formats=NAMED, parts="A", draws=2):
    tried = []

    def first_miss(trials):
        tried.extend(trials)
        return next((Miss(trial, "") for trial in trials if not passes(*trial)), None)

    search = Search(dict.fromkeys(parts, formats), draws, first_miss)
    search.run()
    return search, {(*trial.choice.values(), trial.draw) for trial in tried}


def test_a_grid_is_bisected():
    grid = itertools.product(range(2, 9), range(1, 24))
    formats = [lowprec.get_format(f"e{e}m{m}") for e, m in grid]
    search, tried = searched(lambda c, _: c["A"].emax >= 31 and c["A"].precision > 13, formats)
    assert (search.choice["A"].name, search.one_less("A")[0].bits) == ("e6m13", 19)
    assert len(tried) < len(formats) / 3


def test_a_pass_on_one_draw_or_below_a_miss_is_not_the_answer():
    names = ["fp32", "tf32", "fp16", "q52"]
    formats = list(map(lowprec.get_format, names))
    for misses, expected in (
        ({("q52", 1)}, "fp16"),
        ({("fp16", 0)}, "tf32"),
        ({("fp32", 0), ("tf32", 0), ("fp16", 1)}, "fp64"),
    ):
        search, _ = searched(lambda c, draw, bad=misses: (c["A"].name, draw) not in bad, formats)
        assert search.choice["A"].name == expected


@pytest.mark.parametrize("seed", range(10))
def test_with_erratic_outcomes_the_answer_passes_and_each_refusal_is_a_real_miss(seed):
    def passes(choice, draw):
        luck = random.Random(f"{seed} {draw} {[f.name for f in choice.values()]}").uniform(0.2, 5)
        return luck * sum(format.eps for format in choice.values()) < 0.01

    search, _ = searched(passes, parts="abc")
    assert all(passes(search.choice, draw) for draw in range(2))
    for part, format in search.choice.items():
        less, miss = search.one_less(part)
        assert (less.bits < format.bits, passes(*miss.trial)) == (True, False)


@pytest.fixture(scope="module")
def found():
    return krylov.fewest_bits(PROBLEM, "gmres", **OPTIONS)


def test_the_answer_converges_and_one_format_less_does_not(found):
    def residual(arithmetic):
        x = krylov.solve(A, PROBLEM.b, "gmres", arithmetic=arithmetic, **OPTIONS).x
        return np.linalg.norm(PROBLEM.b - A @ x) / np.linalg.norm(PROBLEM.b)

    assert list(found.arithmetic) == ["A", "basis", "x", "residual"]
    assert residual(found.arithmetic) <= 1e-9
    # fp32 cannot hold an x or a residual to nine digits, and refinement needs little of the rest.
    assert (found.arithmetic["x"], found.arithmetic["residual"]) == ("fp64", "fp64")
    assert max(found.parts.bits[:2]) <= 16
    for row in found.parts.itertuples():
        if not row.why.startswith(("it passes", "no candidate")):
            assert residual(found.arithmetic | {row.part: row.one_less}) > 1e-9
    assert set(found.table.seed) == {0, 1, 2}


def test_the_command_and_the_bytes(found):
    result = eval(found.command, {"krylov": krylov, "problem": PROBLEM})
    assert (result.status, result.arithmetic) == ("converged", found.arithmetic)
    # Values with 4-byte indices; six basis vectors; x and the residual.
    assert found.fp64_bytes_held == 12 * A.nnz + 8 * N * (6 + 2)
    of_A = found.parts.iloc[0]
    assert of_A.bytes_moved == (of_A.bits / 8 + 4) * A.nnz * result.history.products[-1]
    assert found.bytes_held < found.fp64_bytes_held


@pytest.mark.exhaustive
def test_workers_and_a_store_change_nothing(found, tmp_path, runs):
    with ThreadPoolExecutor(2) as pool:
        for _ in range(2):
            runs.clear()
            where = {"store": tmp_path / "runs.db", "executor": pool}
            assert repr(krylov.fewest_bits(PROBLEM, "gmres", **where, **OPTIONS)) == repr(found)
    assert not runs


def test_if_double_fails_nothing_is_searched(runs):
    with pytest.warns(UserWarning, match=r"Even fp64 misses.*maxiter="):
        found = krylov.fewest_bits(PROBLEM, "gmres", rtol=1e-9, maxiter=2)
    assert (found.arithmetic, len(runs)) == (None, 3)


def test_an_error_within_a_factor_with_a_method_of_one_s_own():
    options = {"maxiter": 6, "arithmetic": {"x": "fp32"}}
    found = krylov.fewest_bits(PROBLEM, minimal_residual, within=1.5, judge="last", **options)
    narrow, double = (
        np.linalg.norm(krylov.solve(A, PROBLEM.b, minimal_residual, maxiter=6, arithmetic=a).x - X)
        for a in (found.arithmetic, "fp64")
    )
    assert double != narrow <= 1.5 * double
    assert (found.arithmetic["x"], found.parts.bits[1] < 32) == ("fp32", True)


@pytest.mark.exhaustive
def test_settings_of_the_arithmetic_come_with_the_answer():
    options = {"formats": ["fp32", "fp16"], "parts": "basis", "summation": "pairwise"}
    found = krylov.fewest_bits(PROBLEM, "gmres", **options, **OPTIONS)
    assert (found.arithmetic["basis"].summation, found.parts.format[1]) == ("pairwise", "fp16")


def test_a_solution_of_ones_is_warned_of_and_fools_no_search():
    ones = krylov.Problem(np.eye(4), np.ones(4))
    with pytest.warns(UserWarning, match="all ones.*random_solution=True"):
        found = krylov.fewest_bits(ones, "gmres", rtol=1e-6, parts="x")
    assert found.arithmetic["x"] == "fp32"
    with pytest.warns(UserWarning, match="all ones"):
        assert krylov.sweep(ones, "gmres", "q43", rtol=1e-6).status[0] == "converged"
    table = krylov.sweep(ones, "gmres", "q43", seeds=[0, 1], rtol=1e-6, random_solution=True)
    assert ("converged" in set(table.status), table.last_error.nunique()) == (False, 2)


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (krylov.sweep, {"accumulate": "fp32"}, "called accumulators"),
        (krylov.sweep, {"formats": lowprec.Arithmetic("fp16", fused=True)}, "as keywords"),
        (krylov.sweep, {"seed": 1}, "called seeds"),
        (krylov.sweep, {"basis": "fp16"}, r"arithmetic=\{'basis'"),
        (krylov.sweep, {"x_true": X}, "krylov.Problem"),
        (krylov.fewest_bits, {"margin": 0.1}, "called within"),
        (krylov.fewest_bits, {"retsart": 5}, "Did you mean 'restart'"),
        (krylov.fewest_bits, {"arithmetic": "fp16"}, "formats="),
        (krylov.fewest_bits, {"parts": "M"}, "A, basis, x, residual"),
        (krylov.fewest_bits, {"lam": 1.0}, "lam does not apply"),
        (krylov.fewest_bits, {"within": 0.1}, "within"),
    ],
)
def test_a_misplaced_keyword_is_told_its_place(function, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        function(PROBLEM, "gmres", **options)
