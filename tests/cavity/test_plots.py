"""The plots of `solve`, `simulate` and the verdicts, judged by what they draw."""

from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

import cavity
import famsym
from cavity.ensemble import cli as solve_command
from cavity.ensemble import distributions, scan_plots
from cavity.montecarlo import cli as simulate_command

pytestmark = pytest.mark.filterwarnings("ignore::famsym.errors.ResultWarning")


def drawn(result, show):
    return result.plot(ax=Figure().add_subplot(), show=show)


def legend(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


def labelled(axes, label):
    return next(line for line in axes.lines if line.get_label() == label)


@pytest.fixture(autouse=True)
def small_population(monkeypatch):
    monkeypatch.setattr(distributions, "SIZE", 2000)


def test_a_scan_reaches_its_transition_from_both_sides_and_keeps_its_own_points():
    scan = cavity.solve(4, 2, "0.95,0.8,0.85", jobs=1)
    before = scan.to_json()
    axes = drawn(scan, "q")
    liquid, glass, dots = axes.lines
    assert liquid.get_xydata()[-1] == pytest.approx((8 / 9, (7 / 9) ** 2), abs=1e-6)
    assert glass.get_xydata()[0] == pytest.approx((8 / 9, 0.74969915), abs=1e-4)
    assert np.all(np.diff(glass.get_xdata()) > 0) and dots.get_xdata().tolist() == [0.95, 0.8, 0.85]
    assert "$p_c=0.8889$, discontinuous" in legend(axes) and scan.to_json() == before


def test_a_branch_between_two_transitions_is_drawn_without_a_point_of_its_own(monkeypatch):
    monkeypatch.setattr(scan_plots, "_STEPS_TO_A_TRANSITION", 1)
    first, second = (float(one["p_c"]) for one in famsym.bootstrap(8, "2:1,7:1").transitions)
    *branches, _ = drawn(cavity.solve(8, "2:1,7:1", delta="0.8,0", jobs=1), "blocked_down").lines
    ends = [1 - line.get_xdata()[[0, -1]] for line in branches]
    assert np.ravel(ends) == pytest.approx([0.2, first, first, second, second, 1])


def test_a_liquid_has_no_panels_of_zeros_and_a_scan_towards_p_c_is_logarithmic(monkeypatch):
    monkeypatch.setattr("cavity.ensemble.plots.draw_panels", lambda panels, *_, **__: panels)
    panels = cavity.solve(4, 2, "pc-1e-1:pc-1e-5:5:log").plot()
    assert [panel.ylabel for panel in panels] == ["$q$", "$u$", "$s$", r"$\chi_\mathrm{SG}$", "$c_V$"]
    assert panels[0].xlabel.startswith("$p_c-p$") and panels[0].settings == {"xscale": "log"}
    assert sorted(panels[0].traces[-1].xs) == pytest.approx([1e-5, 1e-4, 1e-3, 1e-2, 1e-1])


def test_the_distribution_of_m_at_a_spectral_point_has_its_peaks_and_its_overlap():
    point = cavity.solve(4, 2, 0.97, jobs=1)
    axes = drawn(point, None)
    blocked, free = (labelled(axes, rf"$\delta$ peaks of {kind} spins").get_xydata() for kind in ("blocked", "free"))
    assert blocked.ravel() == pytest.approx([-1, point["blocked_down"].value, 1, point["blocked_up"].value])
    # The commonest free spin has two neighbours that are blocked up, and so the magnetization of an unconstrained one.
    assert free[free[:, 1].argmax(), 0] == pytest.approx(1 - 2 * 0.97)
    weights, edges, bottom = axes.patches[0].get_data()
    rest = np.c_[(edges[1:] + edges[:-1]) / 2, weights][weights > bottom]
    m, weight = np.vstack([blocked, free, rest]).T
    assert weight.sum() == pytest.approx(1, abs=1e-4)
    assert weight @ (1 - m**2) == pytest.approx(point["one_minus_q"].value, rel=0.03)


@pytest.mark.parametrize(("p", "peak"), [(0, (1, 1)), (0.7, (-0.4, 1)), (1, (-1, 1))])
def test_a_closed_form_is_one_delta_peak(p, peak):
    (line,) = drawn(cavity.solve(4, 2, p), None).lines
    assert line.get_xydata().ravel() == pytest.approx(peak)


@pytest.fixture(scope="module")
def simulation():
    return cavity.simulate(4, 2, "0.7,0.92,0.94", sites=1000, time=100, samples=3, replicas=4, jobs=1)


def plateaus(axes):
    return [line for line in axes.lines if line.get_linestyle() != "-" and len(line.get_xdata())]


def test_each_run_has_its_own_plateau(simulation):
    axes = drawn(simulation, "q")
    curves, levels = axes.lines[:3], plateaus(axes)
    assert [line.get_ydata()[0] for line in levels] == pytest.approx(cavity.solve(4, 2, simulation.p)["q"].value)
    looks = [[(line.get_color(), line.get_marker()) for line in lines] for lines in (curves, levels)]
    assert looks[0] == looks[1] and len({marker for _, marker in looks[0]}) == 3
    assert "$N=1000$" in axes.get_title()


def test_a_prediction_with_a_warning_is_marked_and_one_that_fails_is_left_out(simulation, monkeypatch):
    liquid, noted, unstable = cavity.solve(4, 2, simulation.p)
    without_chi = {name: value for name, value in unstable.observables.items() if name != "chi_sg"}
    solved = [
        replace(liquid, warnings=("ages",), details={"reachability": "not reachable"}),
        replace(noted, warnings=("a note",)),
        replace(unstable, warnings=("unstable",), observables=without_chi),
    ]
    monkeypatch.setattr(scan_plots, "solved_quietly", lambda *_: solved)
    axes = drawn(simulation, "u")
    assert [line.get_linestyle() for line in plateaus(axes)] == [":", "-."]
    assert legend(axes)[3:] == ["cavity, not reachable", "cavity, with a warning"]
    assert len(plateaus(drawn(simulation, "persistence"))) == 3


def test_the_commands_offer_the_panels_that_the_results_have(simulation):
    assert set(solve_command.PANELS) == {*cavity.solve(4, 2, 0.5)[0].observables, "m", "C", "R"}
    of_runs = {name for point in simulation for name in (*point.curves, *point.observables)}
    assert set(simulate_command.PANELS) == of_runs | {"tau", "tau_integrated"}


def test_the_overview_of_a_verdict_has_the_failure_outside_what_is_allowed():
    verdict = cavity.check(4, 2, {"p": [0.92], "q": [0.92395], "s": [0.0394]})
    axes = drawn(verdict, "overview")
    (passed,), (failed,) = (labelled(axes, status).get_xdata() for status in ("passed", "failed"))
    assert abs(passed) < 1 < abs(failed)


@pytest.mark.parametrize(
    ("line", "text"),
    [
        ("solve 4 2 --p 0.8:1:3 --show c_v", "$c_V$"),
        ("solve 4 2 --p pc --x-dynamics 0.05,0.2 --show u", "not reachable"),
        ("solve 4 2 --p pc --size 1000 --sweeps 20", "$C(m)$"),
        ("simulate 4 2 --p 0.85,0.94 --sites 1000 --time 100 --jobs 1 --show chi_4,C,edge_correlation", "cavity"),
    ],
)
def test_plots_from_the_command_line(cli, tmp_path, line, text):
    assert cli(f"{line} --plot figure.svg").status == 0
    assert text in (tmp_path / "figure.svg").read_text(encoding="utf-8")


def test_a_scan_of_the_dynamics_has_no_panel_with_one_dot(monkeypatch):
    monkeypatch.setattr("cavity.ensemble.plots.draw_panels", lambda panels, *_, **__: panels)
    scan = cavity.solve(4, 2, 0.5, x_dynamics="1,2", jobs=1)
    with_Sigma = replace(scan[0], observables=scan[0].observables | {"Sigma": famsym.Estimate(0.1, 0)})
    panels = replace(scan, points=(with_Sigma, scan[1])).plot()
    assert panels and not any("Sigma" in panel.ylabel for panel in panels)
