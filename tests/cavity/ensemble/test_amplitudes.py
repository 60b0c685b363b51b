import csv
import math
from fractions import Fraction

import numpy as np
import pytest

import cavity
import famsym
from cavity.ensemble import amplitudes
from famsym.errors import InputError, ResultWarning

TWO_JUMPS = (8, "3:1,6:1")


@pytest.fixture(scope="module")
def critical():
    return cavity.solve(4, 2, "pc", amplitudes=True, jobs=1)


def test_the_amplitudes_of_4_2(critical):
    """The values with six decimals are from Richardson extrapolation in √(p − p_c)."""
    point = critical.points[0]
    A = point.amplitudes
    assert A.keys() == point.observables.keys() and not critical.warnings
    for name, exact in {"blocked_down": 27 * math.sqrt(2) / 32, "u": 0}.items():
        assert abs(A[name].value - exact) <= A[name].error
    known = {"blocked_up": 0.139833, "q": 0.690822, "s": -0.663648, "chi_sg": -0.097178, "c_v": -0.092322}
    assert {name: round(A[name].value, 6) for name in known} == known
    assert all(A[name].error < 1e-8 * abs(A[name].value) for name in A.keys() - {"u"})


def test_the_errors_cover_an_extrapolation_from_the_glass():
    """It uses physical points only, and neither the amplitude of P nor the unstable branch."""
    model, roots = (4, "2:9,pinned:1"), np.arange(5)
    point = cavity.solve(*model, "pc", amplitudes=True, jobs=1).points[0]
    near = cavity.solve(*model, ["pc", *(f"pc+{k * k}e-8" for k in roots[1:])], digits=17, jobs=1).points
    for name, A in point.amplitudes.items():
        rises = [float(Fraction(one[name].decimal) - Fraction(near[0][name].decimal)) for one in near]
        assert abs(np.polyfit(roots, rises, 4)[-2] / 1e-4 - A.value) <= A.error + 1e-11 < 1e-8


def test_an_earlier_jump():
    with pytest.raises(InputError, match=r"give p = pc, or for an earlier jump 0\.\d{11}") as refusal:
        cavity.solve(*TWO_JUMPS, 0.5, amplitudes=True)
    with pytest.warns(ResultWarning, match="is taken as the transition"):
        point = cavity.solve(*TWO_JUMPS, str(refusal.value).split()[-1][:8], amplitudes=True, jobs=1).points[0]
    first = {
        key: float(text)
        for key, text in famsym.bootstrap(*TWO_JUMPS).to_dict()["transitions"][0].items()
        if key != "kind"
    }
    assert point.phase == "glass" and point["blocked_down"].value == pytest.approx(first["plateau"], abs=1e-15)
    A_phi = point.amplitudes["blocked_down"].value
    assert (1 - first["lambda"]) * A_phi**2 == pytest.approx(first["sigma_slope"], rel=1e-10)


@pytest.mark.parametrize(
    ("f", "P", "blocked_down", "said"),
    [
        (3, 1, 2, r"P grows as p − p_c and .* \(p − p_c\)\^2 to"),
        ("2:1,3:1", 1 / 2, 1, r"P grows as \(p − p_c\)\^\(1/2\) and .* order p − p_c to"),
        ("2:4,pinned:1", 1 / 3, 1 / 3, r"\(p − p_c\)\^\(1/3\)"),
    ],
)
def test_a_continuous_transition_has_other_powers(f, P, blocked_down, said):
    with pytest.warns(ResultWarning, match=said):
        assert cavity.solve(4, f, "pc", amplitudes=True).points[0].amplitudes == {}
    at, near, far = famsym.bootstrap(4, f, "pc,pc+1e-12,pc+1e-11").points
    for name, power in {"P": P, "blocked_down": blocked_down}.items():
        rises = [Fraction(one[name]) - Fraction(at[name]) for one in (near, far)]
        assert math.log10(rises[1] / rises[0]) == pytest.approx(power, abs=1e-3)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"p": 0.92}, "no point is one; give p = pc$"),
        ({"p": "pc+1e-50"}, "no point is one"),
        ({"f": 1}, "has none"),
        ({"size": 1000}, "spectral solver"),
    ],
)
def test_what_has_no_amplitudes_is_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        cavity.solve(**{"z": 4, "f": 2, "p": "pc", "amplitudes": True} | arguments)


def test_too_little_work_is_said_to_be(critical, monkeypatch):
    monkeypatch.setattr(amplitudes, "_MOST_PAIRS", 3)
    with pytest.warns(ResultWarning, match="fewer than 8 digits"):
        rough = cavity.solve(4, 2, "pc", amplitudes=True, jobs=1).points[0].amplitudes
    assert all(abs(rough[name].value - A.value) <= rough[name].error for name, A in critical[0].amplitudes.items())
    monkeypatch.setattr(amplitudes, "SECONDS", 0)
    with pytest.warns(ResultWarning, match="does not converge"):
        assert cavity.solve(4, 2, "pc", amplitudes=True, jobs=1).points[0].amplitudes == {}


def test_amplitudes_survive_files_and_checkpoints(critical, cli, monkeypatch):
    command = "solve 4 2 --p 0.5,pc --amplitudes --jobs 1 --checkpoint run.npz"
    assert "at p = 0.5 there are no amplitudes: it is not a transition" in cli(f"{command} -o scan.json").out
    assert [point.amplitudes for point in famsym.load("scan.json")] == [{}, critical[0].amplitudes]

    monkeypatch.setattr(amplitudes, "SECONDS", 0)  # The amplitudes can now come from the checkpoint only.
    cli(f"{command} -o scan.csv")
    with open("scan.csv", encoding="utf-8") as file:
        liquid, at_p_c = csv.DictReader(file)
    A = critical[0].amplitudes["q"]
    assert (liquid["amplitude_q"], at_p_c["amplitude_q"], at_p_c["amplitude_q_error"]) == (
        "",
        repr(A.value),
        repr(A.error),
    )
    assert "amplitudes" not in cavity.solve(4, 2, 0.5).to_dict()["points"][0]
