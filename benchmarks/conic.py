"""Conic problems: soccore against the fastest correct peer on each instance."""

from __future__ import annotations

from . import common  # isort: split

import argparse
import csv
import dataclasses
import decimal
import functools
import importlib
import importlib.metadata
import json
import math
import platform
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from tqdm import tqdm

import soccore as sc

from . import peers
from .problems import conic as families
from .trial import Trial, run_trial

FAMILIES = {
    "dense": families.tang,
    "portfolio": families.portfolio,
    "denoise": families.denoise,
    "landing": families.landing,
}
LARGE = ("nql180", "chainsing_50000_3")
SETS = ("socp", "qp", *FAMILIES, "large", "lp")
#: Only the fastest peer matters, so one that takes this many times as long is stopped.
PATIENCE = 3

Row = dict[str, Any]


class Instance(NamedTuple):
    group: str
    name: str
    make: Callable[[], sc.ConicProblem]
    reference: str = ""


def _group(folder: str, name: str) -> str | None:
    if name in LARGE:
        return "large"
    if name.startswith(("soc", "example")):
        return None
    return {"dimacs": "socp", "cblib": "socp", "maros": "qp", "netlib": "lp"}.get(folder)


def instances() -> list[Instance]:
    found = [
        Instance(name, name, lambda family=family: sc.ConicProblem(**family()))
        for name, family in FAMILIES.items()
    ]
    references = common.DATA / "references.tsv"
    if not references.exists():
        print(f"{references} is absent: point SOCCORE_DATA at the test problems", file=sys.stderr)
        return found
    for row in csv.DictReader(references.read_text().splitlines(), delimiter="\t"):
        path = common.DATA / row["file"]
        name = Path(path.name.removesuffix(".gz")).stem
        if row["status"] == "solved" and (group := _group(path.parent.name, name)):
            make = functools.partial(sc.read, path, relax_integers=True)
            reference = row["published"] or row["peers"]
            found.append(Instance(group, f"{path.parent.name}/{name}", make, reference))
    return found


def arguments(problem: sc.ConicProblem) -> peers.Arguments:
    """A problem's data as a minimisation, without its offset."""
    sign = -1 if problem.maximize else 1
    P = None if problem.P is None or problem.P.nnz == 0 else sign * problem.P
    A, b = problem.A.copy(), problem.b.copy()
    return {"c": sign * problem.c, "A": A, "b": b, "cones": problem.cones, "P": P}


def objective_error(objective: float, reference: str) -> float:
    """The relative distance from a reference value, beyond that value's last printed digit."""
    if not reference:
        return math.nan
    digit = 10.0 ** decimal.Decimal(reference).as_tuple().exponent if "." in reference else 0.0
    return max(abs(objective - float(reference)) - digit, 0.0) / (1 + abs(float(reference)))


def run_peers(data: peers.Arguments, names: list[str], limit: float, budget: float) -> Row:
    trials: dict[str, Trial] = {}
    for name in names:
        correct = [trial.seconds for trial in trials.values() if trial.correct]
        finished = [trial.seconds for trial in trials.values() if trial.seconds < math.inf]
        if correct:
            limit = min(limit, PATIENCE * min(correct) + 0.25)
        elif finished:
            limit = min(limit, 10 * max(finished) + 5)
        for adapter in peers.PEERS[name]:
            trials[name] = run_trial(adapter, data, limit, budget)
            if trials[name].correct or trials[name].seconds == math.inf:
                break
    return trials


def measure(instance: Instance, options: argparse.Namespace, earlier: dict[str, Row]) -> Row:
    problem = instance.make()
    data = arguments(problem)
    limit = options.time_limit * (10 if instance.group == "large" else 1)
    ours = run_trial(peers.ours, data, limit, options.budget)
    if instance.name in earlier:
        stored = earlier[instance.name]["trials"]
        trials = {name: Trial(**fields) for name, fields in stored.items() if name != "soccore"}
    else:
        trials = run_peers(data, options.peers, limit, options.budget)
    correct = {name: trial.seconds for name, trial in trials.items() if trial.correct}
    fastest = min(correct, key=correct.__getitem__, default=None)
    objective = (-1 if problem.maximize else 1) * ours.objective + problem.offset
    return {
        "set": instance.group,
        "name": instance.name,
        "trials": {"soccore": ours, **trials},
        "fastest": fastest,
        "ratio": correct[fastest] / ours.seconds if fastest and ours.correct else None,
        "objective": objective,
        "objective_error": objective_error(objective, instance.reference),
    }


def _instance_cells(row: Row) -> list[Any]:
    ours, peer = row["trials"]["soccore"], row["trials"].get(row["fastest"])
    cells = [row["name"], ours.status, ours.iterations, 1e3 * ours.seconds, ours.error]
    cells += ["" if math.isnan(row["objective_error"]) else row["objective_error"]]
    cells += [row["fastest"], peer.iterations, 1e3 * peer.seconds] if peer else ["none", "", ""]
    return [*cells, row["ratio"] or ""]


def _set_cells(group: str, rows: list[Row]) -> list[Any]:
    ours = [row["trials"]["soccore"] for row in rows]
    ratios = {row["name"]: row["ratio"] for row in rows if row["ratio"]}
    worst = min(ratios, key=ratios.__getitem__, default=None)
    return [
        group,
        f"{sum(trial.correct for trial in ours)} of {len(rows)}",
        sum(trial.status == "solved" and not trial.correct for trial in ours),
        sum(row["objective_error"] > 1e-5 for row in rows),
        sum(row["fastest"] is not None for row in rows),
        common.geometric_mean(ratios.values()),
        f"{ratios[worst]:.3g} ({worst})" if worst else "",
    ]


def tables(rows: list[Row]) -> str:
    groups = {group: [row for row in rows if row["set"] == group] for group in SETS}
    each = (
        "instance|status|iterations|ms|KKT error|objective error|fastest peer|iterations|ms|speed"
    )
    sets = "set|correct|falsely solved|objective off by 1e-5|some peer correct|mean speed|worst"
    summary = [_set_cells(group, members) for group, members in groups.items() if members]
    return "\n\n".join(
        [
            common.table(each.split("|"), map(_instance_cells, rows)),
            common.table(sets.split("|"), summary),
        ]
    )


def plot_profile(rows: list[Row], path: Path) -> None:
    """The Dolan–Moré profile, up to the factor at which slow peers are stopped."""
    from matplotlib.figure import Figure

    names = list(rows[0]["trials"])
    trials = [[row["trials"].get(name, Trial("skipped")) for name in names] for row in rows]
    times = np.array([[t.seconds if t.correct else np.inf for t in row] for row in trials])
    with np.errstate(invalid="ignore"):
        factors = times / times.min(axis=1, keepdims=True)
    grid = np.geomspace(1, 16, 400)
    figure = Figure(figsize=(6.4, 3.8), layout="constrained")
    axes = figure.subplots()
    for name, column in zip(names, factors.T, strict=True):
        share = (column[:, None] <= grid).mean(axis=0)
        axes.step(grid, share, where="post", label=name, linewidth=3 if name == "soccore" else 1.3)
    axes.set_xscale("log", base=2)
    axes.set_xticks([1, 2, 4, 8, 16], ["1×", "2×", "4×", "8×", "16×"])
    axes.set(xlim=(1, 16), ylim=(0, 1.02), ylabel=f"share of {len(rows)} problems solved")
    axes.set_xlabel(f"time over the fastest solver's (a peer stops at {PATIENCE}× the best peer's)")
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right")
    figure.savefig(path, dpi=130)


def environment(names: list[str]) -> dict[str, str]:
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    models = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return {
        "processor": models[0] if models else platform.machine(),
        "kernels": sc._core.kernel_level(),
        "soccore": sc.__version__,
        **{name: importlib.metadata.version(name) for name in map(peers.package, names)},
    }


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.conic", description=__doc__)
    add = parser.add_argument
    add("--sets", nargs="+", choices=SETS, help="default: all but large and lp")
    add("--only", nargs="+", metavar="NAME", help="the instances whose names contain one of these")
    add("--peers", nargs="*", choices=list(peers.PEERS), default=list(peers.PEERS))
    add("--time-limit", type=float, default=60, help="seconds a solve; ten times that for large")
    add("--budget", type=float, default=0.5, help="seconds of repeats for each solver and instance")
    add("--name", default="conic", help="the name of the files under benchmarks/results")
    add("--reuse-peers", type=Path, metavar="JSON", help="for tuning: an earlier run's peer times")
    return parser.parse_args()


def main() -> None:
    options = parse_arguments()
    sets = options.sets or (SETS if options.only else SETS[:-2])
    chosen = [
        instance
        for instance in instances()
        if instance.group in sets and any(part in instance.name for part in options.only or [""])
    ]
    if not chosen:
        sys.exit("no instance matches")
    for name in options.peers:
        importlib.import_module(peers.package(name))
    setting, earlier = environment(options.peers), {}
    if options.reuse_peers:
        earlier = {row["name"]: row for row in json.loads(options.reuse_peers.read_text())["rows"]}
        setting["peer times from"] = options.reuse_peers.name

    rows = []
    tqdm.monitor_interval = 0  # Trials fork, which a process with a second thread should not.
    for instance in (bar := tqdm(chosen, unit="problem")):
        bar.set_postfix_str(instance.name)
        rows.append(measure(instance, options, earlier))

    text = tables(rows) + "\n\n" + ", ".join(f"{key} {value}" for key, value in setting.items())
    plain = [
        row | {"trials": {name: dataclasses.asdict(trial) for name, trial in row["trials"].items()}}
        for row in rows
    ]
    common.report(options.name, text, {"environment": setting, "rows": plain})
    plot_profile(rows, common.RESULTS / f"{options.name}.png")


if __name__ == "__main__":
    main()
