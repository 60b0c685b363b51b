import re

import pytest

from derivations import documents


@pytest.mark.parametrize("name", documents.MODELS)
def test_the_steps_hold_and_the_document_is_current(name):
    assert documents.path_of(name).read_text(encoding="utf-8") == documents.render(name), "run python -m derivations"


def test_the_mathematics_compiles(overfull_boxes):
    text = "".join(documents.path_of(name).read_text(encoding="utf-8") for name in documents.MODELS)
    body = "\n\n".join(rf"\[{block}\]" for block in re.findall(r"```math\n(.*?)\n```", text, re.S))
    page = r"\documentclass{article}\usepackage{amsmath}\usepackage[margin=2cm]{geometry}"
    assert overfull_boxes(rf"{page}\begin{{document}}{body}\end{{document}}") == []
