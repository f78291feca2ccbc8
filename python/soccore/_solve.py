"""`solve` and `Solver`."""

from __future__ import annotations

import contextlib
import threading
from collections.abc import Iterator
from typing import Any

from ._options import Callback, Start, pack_options, settings_for
from ._problem import Problem
from ._result import Result


def solve(
    problem: Problem,
    method: Any = "auto",
    *,
    start: Start = None,
    tol: float = 1e-8,
    max_iter: int | None = None,
    time_limit: float | None = None,
    threads: int | None = None,
    verbose: bool = False,
    callback: Callback | None = None,
) -> Result:
    """Solve a problem of any class.

    Args:
        method: ``"auto"``, a method's name, or a settings object from `soccore.methods`.
        start: a vector x, or an earlier `Result` for a warm start with its duals.
        tol: the bound on the relative residuals that ``solved`` promises.
        max_iter: the most iterations; each method has its own default.
        time_limit: in seconds.
        threads: the most threads that a large factorisation may use.
        verbose: print a line for each iteration.
        callback: runs once an iteration with an `Iteration`; returning True stops the solve.
    """
    settings = settings_for(problem, method)
    options = pack_options(start, tol, max_iter, time_limit, threads, verbose, callback)
    return problem._solve(settings, options)


class Solver:
    """Solves a problem again and again as its data changes, keeping its analysis and memory.

    `options` are those of `solve`. A solver serves one thread at a time.
    """

    def __init__(self, problem: Problem, method: Any = "auto", **options: Any) -> None:
        settings = settings_for(problem, method)
        self._start = options.pop("start", None)
        pack_options(**options)
        self._options = options
        self._kind = type(problem)
        self._engine = problem._engine(settings)
        self._lock = threading.Lock()

    @contextlib.contextmanager
    def _exclusive(self) -> Iterator[None]:
        if not self._lock.acquire(blocking=False):
            raise RuntimeError("this Solver is in use; give each thread or callback its own")
        try:
            yield
        finally:
            self._lock.release()

    @property
    def problem(self) -> Problem:
        """The problem with every update applied."""
        with self._exclusive():
            return self._engine.problem

    def update(self, **changes: Any) -> None:
        """Replace data by new data of the same shape: c, b, A and P, or q, M and W."""
        changes = {name: value for name, value in changes.items() if value is not None}
        known = self._kind._updatable
        for name in changes.keys() - known:
            takes = ", ".join(known) or "nothing"
            raise TypeError(f"update of a {self._kind.__name__} takes {takes}; got {name}")
        if changes:
            with self._exclusive():
                self._engine.update(changes)

    def solve(self, start: Start = None) -> Result:
        """Solve the current problem, from a vector x or an earlier `Result` if one is given."""
        options = pack_options(self._start if start is None else start, **self._options)
        with self._exclusive():
            return self._engine.solve(options)
