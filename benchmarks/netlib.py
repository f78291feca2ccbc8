"""Netlib's linear programs: the feasible ones' optima, and the infeasible ones' certificates."""

from __future__ import annotations

from . import common  # isort: split

import sys
from typing import Any

import soccore as sc
from tests.checks import conic_promise_holds

from .conic import Instance, instances, objective_error


def measure(instance: Instance) -> dict[str, Any]:
    problem = instance.make()
    result = sc.solve(problem, threads=1, time_limit=30, progress=False)
    error = objective_error(result.objective, instance.reference)
    kept = bool(conic_promise_holds(problem, result))
    return {
        "name": instance.name,
        "expected": instance.status,
        "status": str(result.status),
        "objective error": error,
        "promise kept": kept,
        "right": result.status == instance.status and kept and not error > 1e-6,
    }


def main() -> None:
    rows = [measure(instance) for instance in instances() if instance.group == "lp"]
    if not rows:
        sys.exit("the Netlib files are absent")
    summary = []
    for expected in ("solved", "infeasible"):
        members = [row for row in rows if row["expected"] == expected]
        right = f"{sum(row['right'] for row in members)} of {len(members)}"
        errors = [row["objective error"] for row in members if expected == "solved"]
        broken = sum(not row["promise kept"] for row in members)
        summary.append([expected, right, broken, max(errors, default="")])
    parts = [common.table(["expected", "right", "false status", "worst objective error"], summary)]
    if misses := [list(row.values())[:-1] for row in rows if not row["right"]]:
        parts.append(common.table(list(rows[0])[:-1], misses))
    common.report("netlib", "\n\n".join(parts), rows)


if __name__ == "__main__":
    main()
