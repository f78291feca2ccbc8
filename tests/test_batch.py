import multiprocessing
import os
import signal
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import soccore as sc
from tests.samples import nearest_in_ball

TARGETS = np.random.default_rng(0).uniform(1, 5, (40, 3))


def batch():
    return [nearest_in_ball(target) for target in TARGETS]


def assert_in_order(results):
    assert all(result.success for result in results)
    expected = TARGETS / np.linalg.norm(TARGETS, axis=1, keepdims=True)
    np.testing.assert_allclose([result.x for result in results], expected, atol=1e-4)


@pytest.mark.parametrize("options", [{}, {"threads": 1}, {"threads": 3, "chunk_size": 7}])
def test_results_are_in_order_and_those_of_solve(options):
    results = sc.solve_many(iter(batch()), **options)
    assert_in_order(results)
    np.testing.assert_array_equal(results[5].x, sc.solve(batch()[5]).x)


def test_members_run_at_the_same_time():
    barrier = threading.Barrier(2, timeout=20)
    results = sc.solve_many(batch()[:2], threads=2, callback=lambda _: barrier.wait() >= 0)
    assert [result.status for result in results] == ["stopped"] * 2


def test_options_reach_every_member_and_are_checked_first():
    results = sc.solve_many(batch(), method="interior_point", max_iter=1)
    assert {result.status for result in results} == {"iteration_limit"}
    assert sc.solve_many([]) == []
    with pytest.raises(ValueError, match="tol"):
        sc.solve_many(batch(), tol=-1)
    with pytest.raises(TypeError, match=r"problems\[40\]: problem must be"):
        sc.solve_many([*batch(), None])
    with pytest.raises(ValueError, match=r"problems\[0\]: method"):
        sc.solve_many(batch(), method="sl1qp")


def test_a_failing_member_leaves_the_others():
    error = KeyError("boom")

    def broken(now):
        if now.x.size == 2:
            raise error

    results = sc.solve_many([nearest_in_ball([3, 4]), *batch()], chunk_size=5, callback=broken)
    assert results[0].status == "evaluation_error" and results[0].error is error
    assert "KeyError" in results[0].message
    assert_in_order(results[1:])


def test_processes_survive_a_member_that_does_not_pickle():
    problems = [sc.NonlinearProblem(1, lambda x: x @ x), *batch()]
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        results = sc.solve_many(problems, executor=pool, chunk_size=5)
    assert isinstance(results[0], sc.FailedResult) and "pickle" in results[0].message.lower()
    assert_in_order(results[1:])


def test_the_callers_executor_stays_open_and_gets_chunks(capsys):
    class Counting(ThreadPoolExecutor):
        submitted = 0

        def submit(self, *arguments):
            self.submitted += 1
            return super().submit(*arguments)

    with Counting(2) as pool:
        assert_in_order(sc.solve_many(batch(), executor=pool, chunk_size=10, progress=True))
        assert pool.submitted == 4 and pool.submit(abs, -1).result() == 1
    assert "40/40" in capsys.readouterr().err


def test_ctrl_c_abandons_the_batch():
    calls = []

    def slow(_):
        calls.append(time.sleep(0.02))
        if len(calls) == 2:
            os.kill(os.getpid(), signal.SIGINT)

    with pytest.raises(KeyboardInterrupt):
        sc.solve_many(batch(), threads=1, chunk_size=40, callback=slow)
    assert len(calls) < len(TARGETS)
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("soccore")]


def test_dask_cluster():
    distributed = pytest.importorskip("distributed")

    class Unpicklable(Exception):
        def __reduce__(self):
            raise TypeError("not this one")

    def broken(now):
        if now.x.size == 2:
            raise Unpicklable

    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        scheduler_port=0,
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )
    with cluster, distributed.Client(cluster) as client:
        problems = [nearest_in_ball([3, 4]), *batch()]
        executor = client.get_executor()
        results = sc.solve_many(problems, executor=executor, chunk_size=8, callback=broken)
    assert results[0].status == "evaluation_error" and "Unpicklable" in results[0].message
    assert_in_order(results[1:])
