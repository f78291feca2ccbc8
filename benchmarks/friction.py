"""FCLIB's frictional contact problems, against the best Siconos method on each."""

from __future__ import annotations

import argparse
import functools
import json
import math
import subprocess
import tempfile
from pathlib import Path
from typing import Any

from .common import DATA, ROUNDS, best_time, geometric_mean, processor, report, table

# isort: split
import h5py
import numpy as np
import scipy.sparse as sp

import soccore as sc

from .planted.friction import fclib_error

TOLERANCE = 1e-8
METHODS = ("NSGS", "ADMM", "NSN_AC", "PROX")


def siconos_text(problem: sc.FrictionProblem) -> str:
    """The problem in Siconos's text layout, with W in its native blocks."""
    W, count = sp.bsr_array(problem.W.tocsr(), blocksize=(3, 3)), problem.mu.size
    W.sort_indices()
    ends, blocks = 3 * np.arange(1, count + 1), len(W.indices)
    lines: list[Any] = [[3, count, 1, 3 * count, 3 * count, blocks, count, count], ends, ends]
    lines += [[count + 1, blocks], W.indptr, W.indices]
    lines += [[number, *block.T.ravel()] for number, block in enumerate(W.data)]
    return "".join(" ".join(map(str, line)) + "\n" for line in [*lines, problem.q, problem.mu])


class Siconos:
    """Siconos on one problem, whose file lies in `folder`."""

    def __init__(self, problem: sc.FrictionProblem, python: str, folder: Path) -> None:
        self.problem, self.python, self.path = problem, python, folder / "problem.dat"
        self.path.write_text(siconos_text(problem))

    def run(self, method: str, tol: float, limit: float) -> tuple[float, bool]:
        """Its seconds, which are infinite if it overruns, and whether it reaches the tolerance."""
        worker = Path(__file__).parent / "peers/siconos_worker.py"
        command = list(map(str, [self.python, worker, self.path, method, tol, limit]))
        output = subprocess.run(command, capture_output=True, text=True, cwd=self.path.parent)
        if "\nanswer" not in output.stdout:
            return math.inf, False
        seconds, r = json.loads(output.stdout.partition("\nanswer")[2].splitlines()[0])
        return seconds, fclib_error(self.problem, np.array(r)) <= TOLERANCE

    def fastest(self, limit: float) -> tuple[float, str, float]:
        """The time, name and loosest setting of the fastest method that reaches the tolerance."""
        best = math.inf, "none", math.nan
        # Siconos divides its error by ‖q‖ or more, where FCLIB divides by 1 + ‖q‖.
        loosest = TOLERANCE * (1 + 1 / float(np.linalg.norm(self.problem.q)))
        for method in METHODS:
            for tol in loosest * 10.0 ** -np.arange(8):
                seconds, correct = self.run(method, tol, min(limit, 1.5 * best[0] + 0.02))
                if seconds >= best[0]:
                    break
                if correct:
                    best = seconds, method, tol
                    break
        return best


def ours(W: Any, q: Any, mu: Any) -> sc.Result:
    return sc.solve(sc.FrictionProblem(W, q, mu), threads=1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--python", default="/usr/bin/python3", help="a Python that has Siconos")
    parser.add_argument("--limit", type=float, default=3, help="seconds for one solve by Siconos")
    options = parser.parse_args()
    probe = subprocess.run([options.python, "-c", "import siconos.numerics"], capture_output=True)
    if probe.returncode:
        print(f"{options.python} cannot import Siconos, so there is no comparison.")

    rows, ratios = [], []
    for path in sorted((DATA / "fclib").glob("*.hdf5")):
        with h5py.File(path) as file:
            local, rolling = "fclib_local" in file, any("rolling" in key for key in file)
        if rolling:
            continue
        problem = sc.read(path)
        assert isinstance(problem, sc.FrictionProblem)
        work = functools.partial(ours, problem.W, problem.q, problem.mu)
        timed = functools.partial(best_time, work, 30, 0.2)
        seconds, result = timed()
        theirs, method = math.inf, ""
        if local and problem.dimension == 3 and not probe.returncode:
            with tempfile.TemporaryDirectory() as folder:
                peer = Siconos(problem, options.python, Path(folder))
                theirs, method, tol = peer.fastest(options.limit)
                for _ in range(ROUNDS - 1 if theirs < math.inf else 0):
                    seconds = min(seconds, timed()[0])
                    theirs = min(theirs, peer.run(method, tol, options.limit)[0])
        error = fclib_error(problem, result.x)
        row = [path.stem, problem.mu.size, result.status, f"{error:.0e}", 1e3 * seconds, method]
        if theirs < math.inf:
            ratios.append(theirs / seconds if error <= TOLERANCE else 1e-9)
        rows.append([*row, 1e3 * theirs, ratios[-1]] if theirs < math.inf else [*row, "", ""])
    header = ["File", "Contacts", "Status", "Error", "ms", "Siconos", "Its ms", "Ratio"]
    summary = (
        f"Geometric mean {geometric_mean(ratios):.3g}× and worst {min(ratios, default=0):.3g}× "
        f"on the {len(ratios)} files that Siconos solves. {processor()}."
    )
    report("friction", f"{table(header, rows)}\n\n{summary}", rows)


if __name__ == "__main__":
    main()
