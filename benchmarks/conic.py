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
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from tqdm import tqdm

import soccore as sc

from .peers import conic as peers
from .peers.adapter import Arguments
from .problems import conic as families
from .problems import grids
from .problems.volume import volume
from .trial import CUT, Trial, run_trial

FAMILIES = {
    "dense": families.tang,
    "portfolio": families.portfolio,
    "denoise": families.denoise,
    "landing": families.landing,
}
LARGE = ("nql180", "chainsing_50000_3")
VOLUME_SIDES = (30, 40)
#: These sets get ten times the time limit, and their memory is compared with Clarabel's.
HEAVY = ("volume", "large")
USUAL = ("socp", "qp", "lp", "exp_pow", *FAMILIES)
SETS = (*USUAL, *HEAVY, "grids")
#: Only the fastest correct peer matters, so a slower one is cut off. It gets this factor and these
#: seconds beyond that peer's time, because a first run is slower than the best of several.
PATIENCE, GRACE = 1.1, 0.03
#: Solves of under this many seconds are timed in several rounds.
RETIMED = 4.0

Row = dict[str, Any]


class Instance(NamedTuple):
    group: str
    name: str
    make: Callable[[], sc.ConicProblem]
    reference: str = ""
    status: str = "solved"


def _group(folder: str, name: str) -> str | None:
    if name in LARGE:
        return "large"
    if name.startswith(("soc", "example")):
        return None
    groups = {"dimacs": "socp", "cblib": "socp", "maros": "qp", "netlib": "lp"}
    return folder if folder in SETS else groups.get(folder)


def _relaxed_grid(path: Path) -> sc.ConicProblem:
    return sc.ConicProblem(**grids.relaxed(grids.read_grid(path)))


def instances() -> list[Instance]:
    found = [
        Instance(name, name, lambda family=family: sc.ConicProblem(**family()))
        for name, family in FAMILIES.items()
    ]
    found += [
        Instance("volume", f"volume {side}³", lambda side=side: sc.ConicProblem(**volume(side)))
        for side in VOLUME_SIDES
    ]
    references = common.DATA / "references.tsv"
    if not references.exists():
        print(f"{references} is absent: point SOCCORE_DATA at the test problems", file=sys.stderr)
        return found
    for row in csv.DictReader(references.read_text().splitlines(), delimiter="\t"):
        path = common.DATA / row["file"]
        name = Path(path.name.removesuffix(".gz")).stem
        if row["status"] != "refused" and (group := _group(path.parent.name, name)):
            make = functools.partial(sc.read, path, relax_integers=True)
            reference = row["published"] or row["peers"]
            name = f"{path.parent.name}/{name}"
            found.append(Instance(group, name, make, reference, row["status"]))
    for path in sorted(common.DATA.glob("pglib/*.m.gz")):
        name = f"pglib/{path.name.removesuffix('.m.gz')}"
        found.append(Instance("grids", name, functools.partial(_relaxed_grid, path)))
    return found


def arguments(problem: sc.ConicProblem) -> Arguments:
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


def run_peers(data: Arguments, names: list[str], limits: list[float], budget: float) -> Row:
    """Each peer's trial. Those that a limit cuts off get the next, unless one is correct."""
    trials: dict[str, Trial] = {}
    for limit in limits:
        if any(trial.correct for trial in trials.values()):
            break
        for name in [name for name in names if name not in trials or trials[name].status == CUT]:
            correct = [trial.seconds for trial in trials.values() if trial.correct]
            finished = [trial.seconds for trial in trials.values() if trial.seconds < math.inf]
            allowed = limit
            if correct:
                allowed = PATIENCE * min(correct) + GRACE
            elif finished:
                # While none is correct, a peer gets several times what the others took to fail.
                allowed = min(limit, 5 * max(finished) + 2)
            for variant, adapter in enumerate(peers.PEERS[name]):
                trials[name] = run_trial(adapter, data, allowed, budget)
                trials[name].variant = variant
                if trials[name].correct or trials[name].seconds == math.inf:
                    break
    return trials


def measure(
    instance: Instance, order: list[str], options: argparse.Namespace, earlier: dict[str, Row]
) -> Row:
    problem = instance.make()
    data = arguments(problem)
    limit = options.time_limit * (10 if instance.group in HEAVY else 1)
    budget = options.budget * (5 if instance.group in FAMILIES else 1)
    ours = run_trial(peers.ours, data, limit, budget)
    if instance.name in earlier:
        stored = earlier[instance.name]["trials"]
        trials = {name: Trial(**fields) for name, fields in stored.items() if name != "soccore"}
    else:
        # A short first round keeps a slow peer from running on before a quick one has had its turn.
        short = 6 * ours.seconds + GRACE
        limits = [short, limit] if short < limit and instance.group not in HEAVY else [limit]
        trials = run_peers(data, order, limits, budget)
    correct = {name: trial.seconds for name, trial in trials.items() if trial.correct}
    fastest = min(correct, key=correct.__getitem__, default=None)
    if fastest and not earlier and ours.correct and correct[fastest] < RETIMED:
        for name, trial in [("soccore", ours), (fastest, trials[fastest])] * (common.ROUNDS - 1):
            adapter = peers.ours if name == "soccore" else peers.PEERS[name][trial.variant]
            trial.seconds = min(trial.seconds, run_trial(adapter, data, limit, budget).seconds)
        correct[fastest] = trials[fastest].seconds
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


def likely_winners(instance: Instance, names: list[str], rows: list[Row]) -> list[str]:
    """The peers, those first that won the latest instances of the set: the others stop sooner."""
    winners = [row["fastest"] for row in reversed(rows) if row["set"] == instance.group]
    if instance.group in HEAVY:
        winners = ["clarabel-faer", "clarabel"]  # Their memory is compared with ours.
    # SCS may take very long to fail, so it never runs without a time to beat.
    first = [name for name in winners if name in names and name != "scs"]
    return list(dict.fromkeys(first + names))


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


def _memory_cells(row: Row, names: list[str]) -> list[str]:
    trials = [row["trials"][name] for name in names]
    cells = [f"{'≥ ' if t.seconds == math.inf else ''}{t.megabytes:.0f}" for t in trials]
    return [row["name"], *cells]


def tables(rows: list[Row]) -> str:
    groups = {group: [row for row in rows if row["set"] == group] for group in SETS}
    each = (
        "instance|status|iterations|ms|KKT error|objective error|fastest peer|iterations|ms|speed"
    )
    sets = "set|correct|falsely solved|objective off by 1e-5|some peer correct|mean speed|worst"
    summary = [_set_cells(group, members) for group, members in groups.items() if members]
    parts = [common.table(each.split("|"), map(_instance_cells, rows))]
    if large := [row for row in rows if row["set"] in HEAVY]:
        names = [name for name in large[0]["trials"] if name.startswith(("soccore", "clarabel"))]
        memory = [_memory_cells(row, names) for row in large]
        parts.append(common.table(["peak MB (≥: when cut off)", *names], memory))
    return "\n\n".join([*parts, common.table(sets.split("|"), summary)])


def plot_profile(rows: list[Row], path: Path) -> None:
    """The Dolan–Moré profile of soccore and of a solver that is the best peer on each instance."""
    from matplotlib.figure import Figure

    pairs = [[row["trials"].get(name) for name in ("soccore", row["fastest"])] for row in rows]
    times = np.array([[t.seconds if t and t.correct else np.inf for t in pair] for pair in pairs])
    with np.errstate(invalid="ignore"):
        factors = times / times.min(axis=1, keepdims=True)
    grid = np.geomspace(1, 16, 400)
    figure = Figure(figsize=(6.4, 3.6), layout="constrained")
    axes = figure.subplots()
    names = ("soccore", "the fastest correct peer on each problem")
    for name, column in zip(names, factors.T, strict=True):
        axes.step(grid, (column[:, None] <= grid).mean(axis=0), where="post", label=name, lw=2.5)
    axes.set_xscale("log", base=2)
    axes.set_xticks([1, 2, 4, 8, 16], ["1×", "2×", "4×", "8×", "16×"])
    axes.set(xlim=(1, 16), ylim=(0, 1.02), ylabel=f"share of {len(rows)} problems solved")
    axes.set_xlabel("within this factor of the faster of the two")
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right")
    figure.savefig(path, dpi=110)


def environment(names: list[str]) -> dict[str, str]:
    return {
        "processor": common.processor(),
        "kernels": sc._core.kernel_level(),
        "soccore": sc.__version__,
        **{name: importlib.metadata.version(name) for name in map(peers.package, names)},
    }


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.conic", description=__doc__)
    add = parser.add_argument
    add("--sets", nargs="+", choices=SETS, help="default: all but volume, large and grids")
    add("--only", nargs="+", metavar="NAME", help="the instances whose names contain one of these")
    add("--peers", nargs="*", choices=list(peers.PEERS), default=list(peers.PEERS))
    add("--time-limit", type=float, default=30, help="seconds a solve; ten times for heavy sets")
    add("--budget", type=float, default=0.15, help="seconds of repeats; five times that a family")
    add("--name", default="conic", help="the name of the files under benchmarks/results")
    add("--reuse-peers", type=Path, metavar="JSON", help="for tuning: an earlier run's peer times")
    return parser.parse_args()


def main() -> None:
    options = parse_arguments()
    sets = options.sets or (SETS if options.only else USUAL)
    chosen = [
        instance
        for instance in instances()
        if instance.group in sets
        and instance.status == "solved"
        and any(part in instance.name for part in options.only or [""])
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
    try:
        for instance in (bar := tqdm(chosen, unit="problem")):
            bar.set_postfix_str(instance.name)
            order = likely_winners(instance, options.peers, rows)
            rows.append(measure(instance, order, options, earlier))
    except KeyboardInterrupt:
        if not rows:
            raise
        setting["interrupted after"] = f"{len(rows)} of {len(chosen)} problems"

    text = tables(rows) + "\n\n" + ", ".join(f"{key} {value}" for key, value in setting.items())
    plain = [
        row | {"trials": {name: dataclasses.asdict(trial) for name, trial in row["trials"].items()}}
        for row in rows
    ]
    common.report(options.name, text, {"environment": setting, "rows": plain})
    plot_profile(rows, common.RESULTS / f"{options.name}.png")


if __name__ == "__main__":
    main()
