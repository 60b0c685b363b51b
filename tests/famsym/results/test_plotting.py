"""What all figures share: the choice of panels, the legends, the sizes and the titles."""

from fractions import Fraction

import numpy as np
import pytest
from matplotlib.figure import Figure

import famsym
from famsym.results import plotting, style
from famsym.results.plotting import Panel, exact_trace

XS = np.linspace(0, 1, 50)


def test_show_takes_a_list_or_a_string_and_names_the_choices():
    offered = ["q", "u", "s"]
    assert plotting.chosen("s, q,s", offered) == plotting.chosen(("s", "q"), offered) == ["s", "q"]
    assert (plotting.chosen(None, offered), plotting.chosen(None, offered, ["u"])) == (offered, ["u"])
    for wrong in ("chi", "", "q,", [], 3):
        with pytest.raises(famsym.InputError, match="q, u, s"):
            plotting.chosen(wrong, offered)


def test_the_command_line_refuses_a_wrong_show_before_any_work(cli):
    huge = "simulate 4 2 --p 0.9 --sites 1e6 --time 1e9"
    assert "the names are persistence" in cli(f"{huge} --plot a.png --show phi").err
    assert "add --plot" in cli(f"{huge} --show q").err


@pytest.mark.parametrize(("ys", "has_room"), [(XS, True), (np.arange(50) % 2, False)])
def test_a_legend_covers_no_data(ys, has_room, tmp_path):
    panel = Panel("$p$", "$q$", [exact_trace("curve", XS, ys, "C0-")])
    axes = plotting.draw_panels([panel], tmp_path / "figure.pdf")
    (legend,) = [axes.get_legend()] if has_room else axes.figure.legends
    axes.figure.draw_without_rendering()
    dense = np.linspace(0, 1, 5000)
    assert not legend.get_window_extent().count_contains(
        axes.transData.transform(np.c_[dense, np.interp(dense, XS, ys)])
    )
    assert axes.figure.get_figwidth() == style.COLUMN_WIDTH and axes.get_ylabel() == "overlap $q$"
    assert b"/Type3" not in (tmp_path / "figure.pdf").read_bytes()


def test_on_the_users_axes_a_legend_without_room_goes_below():
    axes = Figure().add_subplot()
    plotting.draw_panels([Panel("$p$", "$q$", [exact_trace("curve", XS, np.arange(50) % 2, "C0-")])], ax=axes)
    assert axes.get_legend().get_window_extent().y1 < axes.get_window_extent().y0


@pytest.mark.parametrize(
    ("z", "f", "title"),
    [
        (4, "2:0.7,pinned:0.3", "$z=4$,  $f=2$ (70%) or pinned (30%)"),
        ("poisson:4.5", "z-2", r"Poisson degrees, $\langle{z}\rangle=4.5$,  $f=z-2$"),
        ("3:1-r,4:r", "ceil(z/2)", "$z=3$ (fraction $1-r$) or $4$ (fraction $r$),  $f$ = ceil(z/2)"),
    ],
)
def test_a_title_describes_the_model(z, f, title):
    assert style.model_title(z, f) == title


@pytest.mark.parametrize(
    ("f", "names", "special"),
    [
        ("2:1-r,3:r", {"liquid", "glass"}, "tricritical point (1/2, 2/3)"),
        ("2:1-c,pinned:c", {"liquid", "glass", "no transition"}, "critical point $A_3$ (1/5, 5/6)"),
    ],
)
def test_a_phase_diagram_names_its_phases_where_they_are(f, names, special):
    diagram = famsym.bootstrap(4, f)
    axes = diagram.plot(ax=Figure().add_subplot())
    places = {text.get_text(): text.get_position() for text in axes.texts}
    assert set(places) == names and special in [text.get_text() for text in axes.get_legend().get_texts()]
    for phase in ("liquid", "glass"):
        r, p = places[phase]
        assert (
            famsym.bootstrap(*diagram.model.model(Fraction(f"{r:.3f}")).arguments, round(p, 3)).points[0]["phase"]
            == phase
        )
