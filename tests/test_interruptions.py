"""Ctrl-C, limits, exceptions, threads, nesting and fork, for every problem class."""

import contextlib
import multiprocessing
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp

import soccore as sc
from benchmarks.problems.conic import random_graph, tang
from tests.samples import EVERY_CLASS, nearest_in_ball

CASES = [
    pytest.param(problem, method, id=f"{name}-{method}")
    for name, problem in EVERY_CLASS.items()
    for method in ("auto", *problem._methods)
]
every_method = pytest.mark.parametrize(("problem", "method"), CASES)


def assert_same_solution(result, expected):
    assert result.status == expected.status and result.iterations == expected.iterations
    np.testing.assert_array_equal(result.x, expected.x)


class Once:
    """A callback that acts in the first iteration that it sees."""

    def __init__(self, action):
        self.actions, self.outcomes = [action], []

    def __call__(self, _):
        if self.actions:
            self.outcomes.append(self.actions.pop()())


@every_method
@pytest.mark.parametrize("error", [ZeroDivisionError("mine"), KeyboardInterrupt()], ids=repr)
def test_a_callbacks_exception_arrives_unchanged_and_the_solver_goes_on(problem, method, error):
    def fail():
        raise error

    solver = sc.Solver(problem, method, callback=Once(fail))
    with pytest.raises(type(error)) as caught:
        solver.solve()
    assert caught.value is error
    assert_same_solution(solver.solve(), sc.solve(problem, method))


@every_method
def test_a_solve_inside_a_callback_disturbs_nothing(problem, method):
    callback = Once(lambda: [sc.solve(problem, method, time_limit=limit) for limit in (0, None)])
    outer, expected = sc.solve(problem, method, callback=callback), sc.solve(problem, method)
    cut_short, inner = callback.outcomes[0]
    assert cut_short.status == "time_limit"
    assert_same_solution(inner, expected)
    assert_same_solution(outer, expected)


@every_method
def test_threads_share_a_problem(problem, method):
    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(lambda _: sc.solve(problem, method, max_iter=20), range(6)))
    expected = sc.solve(problem, method, max_iter=20)
    for result in results:
        assert_same_solution(result, expected)


@pytest.mark.parametrize("kind", EVERY_CLASS)
def test_a_solver_in_use_refuses_another_thread_and_its_own_callback(kind):
    def intrude():
        with ThreadPoolExecutor(1) as pool:
            error = pool.submit(solver.solve).exception()
        assert isinstance(error, RuntimeError) and "in use" in str(error)
        with pytest.raises(RuntimeError, match="in use"):
            solver.solve()

    solver = sc.Solver(EVERY_CLASS[kind], callback=(callback := Once(intrude)))
    assert_same_solution(solver.solve(), sc.solve(EVERY_CLASS[kind]))
    assert callback.outcomes


def test_threads_that_race_for_a_solver_get_an_answer_or_an_error():
    solver, start = sc.Solver(nearest_in_ball([3, 4])), threading.Barrier(3)

    def race(sign):
        start.wait(20)
        answers = []
        for _ in range(200):
            with contextlib.suppress(RuntimeError):
                solver.update(c=[3 * sign, 4 * sign])
                answers.append(np.abs(solver.solve().x))
        return answers

    with ThreadPoolExecutor(3) as pool:
        answers = sum(pool.map(race, [1, -1, 1]), [])
    assert answers and np.abs(np.array(answers) - [0.6, 0.8]).max() < 1e-4


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_child_solves_on_two_threads_after_its_parent_did():
    solver = sc.Solver(sc.ConicProblem(**tang(600)), threads=2, max_iter=3)
    expected = solver.solve()

    def child():
        assert_same_solution(solver.solve(), expected)
        assert all(result.success for result in sc.solve_many(EVERY_CLASS.values(), threads=2))

    process = multiprocessing.get_context("fork").Process(target=child, daemon=True)
    process.start()
    process.join(60)
    process.kill()
    assert process.exitcode == 0


AT_EXIT = """
import threading, time
import soccore as sc
from tests.samples import EVERY_CLASS

def for_ever(problem, callback):
    while True:
        sc.solve(problem, callback=callback)

for problem in EVERY_CLASS.values():
    for callback in (None, lambda _: time.sleep(0.001)):
        threading.Thread(target=for_ever, args=(problem, callback), daemon=True).start()
time.sleep(0.1)
"""


def test_python_exits_cleanly_while_daemon_threads_solve(request):
    subprocess.run(
        [sys.executable, "-c", AT_EXIT], cwd=request.config.rootpath, check=True, timeout=60
    )


def assert_usable(solver):
    n = solver.problem.n
    solver.update(A=-sp.identity(n), c=np.ones(n))
    assert solver.solve().objective == pytest.approx(-n)


def test_ctrl_c_does_not_wait_for_a_factorisation_to_end():
    seen = []

    def arm(now):
        seen.append(now.iteration)
        if seen == [1]:
            signal.setitimer(signal.ITIMER_REAL, 0.02)

    solver = sc.Solver(sc.ConicProblem(**random_graph(4500)), callback=arm, threads=2)
    earlier = signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            solver.solve()
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, earlier)
    assert seen == [1]
    assert_usable(solver)


def test_the_time_limit_does_not_wait_for_the_set_up_to_end(capsys):
    result = sc.solve(sc.ConicProblem(**random_graph(4500)), time_limit=0.01, verbose=True)
    assert result.status == "time_limit" and np.isfinite(result.x).all()
    assert "Newton system" not in capsys.readouterr().out


def test_a_solver_goes_on_after_its_time_limit():
    solver = sc.Solver(
        nearest_in_ball([3, 4]), time_limit=0.5, callback=Once(lambda: time.sleep(0.5))
    )
    assert solver.solve().status == "time_limit"
    assert_same_solution(solver.solve(), sc.solve(nearest_in_ball([3, 4])))
