import sys
import time

import pytest
from matplotlib.figure import Figure

import soccore as sc
from soccore import _progress
from tests.samples import nearest_in_ball


def slowly(_):
    time.sleep(0.04)


def test_a_result_prints_as_a_short_summary():
    lines = str(sc.solve(nearest_in_ball([3, 4]))).splitlines()
    assert len(lines) == 4 and lines[0].startswith("solved")
    assert float(lines[1].split()[1]) == pytest.approx(-4.5)


def test_plot_draws_each_residual():
    result = sc.solve(nearest_in_ball([3, 4]))
    axes = result.plot(Figure().subplots())
    assert [line.get_label() for line in axes.lines] == ["primal", "dual", "complementarity"]
    assert axes.lines[2].get_ydata()[0] == result.history[0].residuals.complementarity
    assert list(axes.lines[2].get_xdata()) == list(range(1, result.iterations + 1))
    assert axes.get_yscale() == "log"


def test_progress_shows_iterations_and_is_erased(capsys):
    def stop_at_two(now):
        time.sleep(0.11)
        return now.iteration == 2

    solver = sc.Solver(nearest_in_ball([3, 4]), progress=True, callback=stop_at_two)
    assert solver.solve().status == "stopped"
    out, err = capsys.readouterr()
    assert out == "" and ", iteration " in err and err.endswith(" \r")


@pytest.mark.parametrize("place", ["file", "terminal", "notebook"])
def test_progress_appears_by_itself_only_where_someone_watches(place, monkeypatch):
    written = []
    methods = {"write": written.append, "flush": bool, "isatty": lambda _: place == "terminal"}
    module = {"__module__": "ipykernel.iostream" if place == "notebook" else "io"}
    monkeypatch.setattr(sys, "stderr", type("Stream", (), methods | module)())
    monkeypatch.setattr(_progress, "_PATIENCE", 0.05)
    problem = nearest_in_ball([1.0] * 500)
    sc.solve(problem, callback=slowly, max_iter=4, progress=False)
    assert not written
    sc.solve(problem, callback=slowly, max_iter=4)
    assert bool(written) == (place != "file")
