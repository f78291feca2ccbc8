"""The conic interior-point method on planted, rearranged and public problems."""

import csv
import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

import soccore as sc
from benchmarks.planted import conic as planted_conic
from benchmarks.planted.complementarity import cone_units
from benchmarks.problems import conic as families
from benchmarks.problems.volume import volume
from examples import portfolio
from tests.checks import blocks, conic_error, conic_promise_holds

seeds = st.integers(0, 10**6)
SMALL_FAMILIES = {
    "bordered": lambda: families.tang(40),
    "bordered with a large cone": lambda: families.portfolio(150, 8),
    "sparse": lambda: families.denoise(12),
    "sparse with equalities": families.landing,
}


def test_planted_problems_reach_their_status():
    outcomes = np.array([planted_conic.trial(seed) for seed in range(600)])
    assert not outcomes[:, 1].any()
    assert outcomes[:, 0].mean() >= 0.995


@pytest.mark.parametrize("linear_solver", ["dense", "sparse"])
def test_every_back_end_keeps_the_promise(linear_solver):
    right = 0
    for seed in range(100):
        problem, status, _ = planted_conic.plant(seed)
        result = sc.solve(problem, sc.methods.InteriorPoint(linear_solver=linear_solver))
        assert conic_promise_holds(problem, result)
        assert result.status in (status, "inaccurate", "numerical_error")
        right += result.status == status
    assert right >= 98


@given(seeds)
def test_permuting_rescaling_and_repeating_rows_change_nothing(seed):
    problem, status, objective = planted_conic.plant(seed)
    rng, cones = np.random.default_rng(seed), problem.cones
    zero, nonneg = np.arange(cones.zero), cones.zero + np.arange(cones.nonneg)
    each = [np.arange(rows.start, rows.stop) for rows in blocks(cones)]
    each = [(each * 2)[i] for i in rng.permutation(2 * len(each))]
    rows = np.concatenate([rng.permutation(np.tile(part, 2)) for part in (zero, nonneg)] + each)
    doubled = sc.Cones(2 * cones.zero, 2 * cones.nonneg, [len(part) for part in each])
    units = cone_units(rng, doubled, 2)
    A, b = units[:, None] * problem.A.toarray()[rows], units * problem.b[rows]
    result = sc.solve(sc.ConicProblem(problem.c, A, b, doubled, P=problem.P))
    assert result.status == status
    if status == "solved":
        assert result.objective == pytest.approx(objective, rel=1e-5, abs=1e-5)


@pytest.mark.parametrize("family", SMALL_FAMILIES)
def test_back_ends_and_the_textbook_method_agree(family, capsys):
    problem = sc.ConicProblem(**SMALL_FAMILIES[family]())
    result = sc.solve(problem, verbose=True)
    assert f"{family.split()[0]} Newton system" in capsys.readouterr().out
    method = sc.methods.InteriorPoint
    for other in (
        method(linear_solver="dense"),
        method(linear_solver="sparse"),
        method.published(),
    ):
        again = sc.solve(problem, other)
        assert conic_error(problem, again.x, again.z) <= 1e-8
        assert again.objective == pytest.approx(result.objective, rel=1e-6)


@pytest.mark.parametrize(
    "make", [lambda: families.denoise(110), lambda: families.tang(450), lambda: volume(21)]
)
def test_two_threads_solve_alike_and_repeat_exactly(make):
    problem = sc.ConicProblem(**make())
    one, two, again = (sc.solve(problem, threads=threads) for threads in (1, 2, 2))
    assert conic_error(problem, two.x, two.z) <= 1e-8
    assert two.objective == pytest.approx(one.objective, rel=1e-7)
    assert np.array_equal(two.x, again.x)


def test_updates_give_the_answers_of_fresh_solves():
    rng = np.random.default_rng(0)
    data = families.tang(20) | {"P": sp.identity(40, format="csc")}
    solver = sc.Solver(sc.ConicProblem(**data))
    changes = {
        "c": data["c"] * 1.1,
        "b": data["b"] * 0.9,
        "A": data["A"] * 1.2,
        "P": np.diag(rng.uniform(1, 2, 40)) + 0.01,
    }
    for name, value in changes.items():
        solver.update(**{name: value})
        data[name] = value
        result = solver.solve()
        assert result.success
        assert conic_error(sc.ConicProblem(**data), result.x, result.z) <= 1e-8


def test_maximising_keeps_the_objectives_sense_and_offset():
    problem = sc.ConicProblem(
        [1, 1], [[0, 0], [-1, 0], [0, -1]], [1, 0, 0], [3], offset=2, maximize=True
    )
    result = pickle.loads(pickle.dumps(sc.solve(pickle.loads(pickle.dumps(problem)))))
    assert result.objective == pytest.approx(2 + np.sqrt(2))
    assert result.z == pytest.approx([np.sqrt(2), -1, -1], abs=1e-6)


def test_limits_and_the_callback_return_an_iterate():
    problem = sc.ConicProblem(**families.landing())
    limited = sc.solve(problem, max_iter=3)
    assert (limited.status, limited.iterations, len(limited.history)) == ("iteration_limit", 3, 3)
    assert limited.s == pytest.approx(problem.b - problem.A @ limited.x)
    assert sc.solve(problem, callback=lambda now: now.iteration == 2).status == "stopped"
    assert sc.solve(problem, time_limit=1e-9).status == "time_limit"


@pytest.mark.parametrize(
    "name",
    [
        "dimacs/nb.mat.gz",
        "dimacs/nql30.mat.gz",
        "dimacs/sched_50_50_orig.mat.gz",
        "maros/HUESTIS",
        "maros/LISWET7",
        "maros/QPILOTNO",
        "netlib/qap8",
        "netlib/lpi_cplex1",
        "netlib/lpi_reactor",
    ],
)
def test_public_problems_meet_their_published_values(data, name):
    rows = csv.DictReader((data / "references.tsv").read_text().splitlines(), delimiter="\t")
    row = next(row for row in rows if row["file"].startswith(name))
    problem = sc.read(data / row["file"])
    result = sc.solve(problem)
    assert result.status == row["status"]
    assert conic_promise_holds(problem, result)
    if result.success:
        digits = 1e-4 if "nql" in name else 1e-5
        assert result.objective == pytest.approx(float(row["published"]), rel=digits)


def test_the_portfolio_examples_frontier_is_concave():
    gains, weights = portfolio.frontier(np.linspace(0.05, 0.25, 12))
    assert np.all(np.diff(gains) > 0) and np.all(np.diff(gains, 2) < 0)
    assert weights.sum(axis=1) == pytest.approx(1) and weights.min() > -2e-8
