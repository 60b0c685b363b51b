import re
from dataclasses import replace

import pytest

import enumeration
from enumeration import Series
from famsym import InputError
from famsym.cli import options


def test_latex_is_in_the_notation_of_the_paper(saved):
    found = saved("z4_f2_clusters")
    assert found.s.truncated(3).to_latex() == r"\bigl(6 + 36 \log 2 - 6 \log \delta\bigr) \delta^{3} + O(\delta^{4})"
    assert found["c_v"].truncated(3).to_latex() == r"6 \delta^{3} \log^{2} \delta + O(\delta^{4})"
    negative = Series({"1": [0, "-1/2"], "log_delta": [0, -1], "log_2": [-1]}, 1)
    assert negative.to_latex() == r"-\log 2 - \Bigl(\frac{1}{2} + \log \delta\Bigr) \delta + O(\delta^{2})"


def test_no_digit_is_lost_where_a_long_series_breaks(saved):
    s = saved("z4_f2").s.truncated(15)
    whole = s.to_latex().replace(r"\allowbreak ", "")
    assert str(s[15]["1"].numerator).lstrip("-") in whole
    pieces = re.findall(r"\$([^$]+)\$", s._repr_latex_())
    assert "".join(piece.removeprefix("{}") for piece in pieces) == whole
    assert max(map(len, pieces)) < 100 and all(piece.count("{") == piece.count("}") for piece in pieces)


@pytest.mark.parametrize("name", ["z4_f2", "z4_f2_clusters", "any_z_f2", "mixture"])
def test_the_document_fits_its_pages(saved, overfull_boxes, name):
    found = enumeration.series("3:0.5,4:0.5", "2:0.9,pinned:0.1", 5) if name == "mixture" else saved(name)
    source = found.to_latex()
    assert overfull_boxes(source) == []
    assert r"\Sigma =" in source and "detokenize" not in source


def test_long_fractions_are_shortened_on_a_terminal_only(saved, capsys, monkeypatch):
    found = replace(saved("z4_f2"), warnings=("take care",))
    exact = str(found.q[22]["1"])
    options.show(found, False, None)
    piped = capsys.readouterr().out
    monkeypatch.setattr(options, "is_terminal", lambda stream: True)
    options.show(found, False, None)
    shortened = capsys.readouterr().out
    assert exact in piped and "…" not in piped
    assert f"{exact[:6]}…" in shortened and max(map(len, shortened.splitlines())) <= 140
    for text in (piped, shortened):
        assert "5.35729902778187e+26" in text and "-270219/5" in text and "warning: take care" in text
        assert "6 + 36 log 2 - 6 log δ" in text and "**" not in text


def test_a_rounded_coefficient_does_not_pass_for_an_integer(saved):
    assert "2.16379174234787e+14" in str(saved("z4_f2"))


def test_polynomials_in_z_for_a_reader(saved):
    assert "4   -(1/3) z (z - 1) (10 z³ - 36 z² + 29 z - 5)\n" in str(saved("any_z_f2"))


def test_a_notebook_shows_the_model_the_formulas_and_the_tests(saved):
    shown = enumeration.series(4, 2, 4, delta=0.01)._repr_markdown_()
    assert "(4,2)" in shown and r"$q = 1 - 96 \delta^{3} - 700 \delta^{4} + O(\delta^{5})$" in shown
    assert "| 4 | -700 | 7.292 | 5.144 |" in shown and "| 0.01 | q | 4+ |" in shown
    assert r"$q = 1 - 2 z^{2} (z - 1) \delta^{3}" in saved("any_z_f2")._repr_markdown_()


def test_an_unknown_suffix_is_refused_with_every_format_that_the_result_has(tmp_path):
    with pytest.raises(InputError, match=r"end its name in \.json, \.csv or \.tex$"):
        enumeration.series(4, 2, 2).save(tmp_path / "series.txt")
