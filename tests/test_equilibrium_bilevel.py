"""Bilevel programs. Each answer is checked by solving the follower alone."""

import pickle

import numpy as np
import pytest

import soccore as sc
from examples import robust_bilevel
from tests.checks import conic_error, violation


def confirmed(leader, follower, method="auto", start=None, **dependence):
    """Solve, and check the follower's answer against its own problem at the leader's point."""
    problem = sc.bilevel(leader, follower, **dependence)
    result = sc.solve(problem, method, start=start)
    assert result.status == "solved"
    x, u = result.leader, result.follower
    c, b = (
        given + (np.asarray(dependence[name]) @ x if name in dependence else 0)
        for given, name in ((follower.c, "cost"), (follower.b, "rhs"))
    )
    own = sc.ConicProblem(
        c, follower.A, b, follower.cones, P=follower.P, maximize=follower.maximize
    )
    alone = sc.solve(own)
    assert result.follower_objective == pytest.approx(alone.objective, rel=1e-6, abs=1e-6)
    assert result.follower_objective == pytest.approx(
        c @ u + (0 if own.P is None else u @ (own.P @ u) / 2)
    )
    assert violation(np.minimum(b, 1e30) - own.A @ u, own.cones) <= 1e-7
    assert conic_error(own, u, result.follower_duals) <= 1e-6
    assert problem.follower_at(x).c == pytest.approx(c)
    assert problem.follower_at(x).b == pytest.approx(b)
    return result


def projection():
    """A follower who projects x on the unit disc, and a leader who wants u near (2, 0)."""
    follower = sc.ConicProblem([0, 0], -np.eye(3, 2, -1), [1, 0, 0], [3], P=np.eye(2))
    leader = sc.ConicProblem([-6, 0, -4, 0], P=2 * np.eye(4), offset=13)
    return leader, follower


@pytest.mark.parametrize("method", ["auto", "smoothing_sqp", "smoothing"])
def test_a_follower_who_projects(method):
    result = confirmed(*projection(), method, cost=-np.eye(2))
    assert np.r_[result.leader, result.follower] == pytest.approx([3, 0, 1, 0], abs=1e-6)
    assert result.objective == pytest.approx(1)


@pytest.mark.parametrize("start", [[3.9], [3.9, 3.8]])
def test_a_linear_follower(start):
    """min x − 4u, where u is the least that lies in a polygon. (1, 2) is a local minimum too."""
    follower = sc.ConicProblem([1], [[-1], [1], [1], [-2]], [-3, 0, 12, 4], sc.Cones(nonneg=4))
    result = confirmed(sc.ConicProblem([1, -4]), follower, start=start, rhs=[[1], [2], [-2], [-3]])
    assert np.r_[result.leader, result.follower] == pytest.approx([4, 4], abs=1e-6)


def test_the_leader_picks_among_the_followers_optima():
    follower = sc.ConicProblem([0], [[1], [-1]], [1, 1], sc.Cones(nonneg=2))
    result = confirmed(sc.ConicProblem([-2, -1], P=np.diag([2, 0])), follower)
    assert result.x[:2] == pytest.approx([1, 1], abs=1e-6)


def test_a_follower_who_maximizes_with_an_infinite_bound():
    follower = sc.ConicProblem(
        [0], [[1], [-1]], [1, np.inf], sc.Cones(nonneg=2), P=[[-1]], maximize=True
    )
    leader = sc.ConicProblem([2, 6], P=2 * np.eye(2))
    assert confirmed(leader, follower, cost=[[1]]).x[:2] == pytest.approx([-2, -2], abs=1e-6)


@pytest.mark.parametrize("derivatives", [False, True])
def test_a_nonlinear_leader(derivatives):
    target = np.array([3, 0, 2, 0])
    given = dict(
        grad=lambda w: 2 * (w - target),
        g_jac=lambda w: [-2 * w[0], 0, 0, 0],
        hess=lambda w, z, y: np.diag([2 + 2 * z[0], 2, 2, 2]),
    )
    leader = sc.NonlinearProblem(
        4,
        lambda w: np.sum((w - target) ** 2),
        g=lambda w: [4 - w[0] ** 2],
        cones=[1],
        bounds=(-5, 5),
        **(given if derivatives else {}),
    )
    result = confirmed(leader, projection()[1], cost=-np.eye(2))
    assert result.x[:4] == pytest.approx([2, 0, 1, 0], abs=1e-6)


@pytest.mark.parametrize("r", robust_bilevel.RADII)
def test_the_robust_follower(r):
    problem = robust_bilevel.with_a_convex_follower(r)
    result = confirmed(problem.leader, problem.follower, cost=robust_bilevel.COST)
    # Its cone holds u itself, so the conditions need no z.
    follower = problem.follower
    direct = sc.EquilibriumProblem(problem.leader, robust_bilevel.COST, follower.P, follower.c, [5])
    assert result.objective == pytest.approx(sc.solve(direct).objective, abs=1e-6)


def test_the_example_prints_table_5_3(capsys, monkeypatch):
    monkeypatch.setattr("sys.argv", ["robust_bilevel.py"])
    with np.printoptions():
        robust_bilevel.main()
    assert "r = 0.10: solved, 2.46216" in capsys.readouterr().out


def random_bilevel(seed):
    """An LP, QP or SOCP follower over a bounded set, and a leader with a box."""
    rng = np.random.default_rng(seed)
    own, n = rng.integers(2, 6), rng.integers(2, 7)
    cones = sc.Cones(int(rng.integers(2)), 2 * n + 3, [3, 4] if seed % 3 == 2 else [])
    A, b = rng.normal(size=(cones.size, n)), np.zeros(cones.size)
    A[cones.zero : cones.zero + 2 * n] = np.vstack([np.eye(n), -np.eye(n)])
    first = cones.zero + cones.nonneg
    b[cones.zero : first] = rng.uniform(1, 2, cones.nonneg)
    b[first::3][:2] = 2
    root = rng.normal(size=(n, n)) * (seed % 3 == 1)
    follower = sc.ConicProblem(rng.normal(size=n), A, b, cones, P=root @ root.T)
    box = np.vstack([np.eye(own, own + n), -np.eye(own, own + n)])
    leader = sc.ConicProblem(
        rng.normal(size=own + n),
        box,
        np.ones(2 * own),
        sc.Cones(nonneg=2 * own),
        P=np.eye(own + n) * (seed % 2),
    )
    cost, rhs = rng.normal(size=(n, own)), 0.2 * rng.normal(size=(cones.size, own))
    return leader, follower, dict(cost=cost, rhs=rhs)


@pytest.mark.parametrize("seed", range(30))
def test_random_followers(seed):
    leader, follower, dependence = random_bilevel(seed)
    confirmed(leader, follower, **dependence)


def test_problems_and_results_pickle():
    problem = pickle.loads(pickle.dumps(sc.bilevel(*projection(), cost=-np.eye(2))))
    result = pickle.loads(pickle.dumps(sc.solve(problem)))
    assert result.follower == pytest.approx([1, 0], abs=1e-6)
    assert sc.solve(problem, start=result).iterations < result.iterations


def test_bad_arguments_name_their_fault():
    leader, follower = projection()
    with pytest.raises(TypeError, match="follower must be a ConicProblem"):
        sc.bilevel(leader, sc.NonlinearProblem(2, sum))
    with pytest.raises(ValueError, match="leader has 2 variables"):
        sc.bilevel(follower, leader)
    with pytest.raises(ValueError, match=r"rhs has shape \(2, 2\), expected \(3, 2\)"):
        sc.bilevel(leader, follower, rhs=np.eye(2))
    with pytest.raises(ValueError, match="cost has an entry"):
        sc.bilevel(leader, follower, cost=np.full((2, 2), np.nan))
    with pytest.raises(ValueError, match=r"leader's grad has shape \(3,\), expected \(4,\)"):
        sc.solve(sc.bilevel(sc.NonlinearProblem(4, sum, grad=lambda w: w[:3]), follower))
