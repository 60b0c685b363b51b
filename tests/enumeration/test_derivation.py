from derivations import merged_branches


def test_the_steps_hold_and_the_document_is_current():
    written = merged_branches.PAGE.read_text(encoding="utf-8")
    assert written == merged_branches.render(), "run python -m derivations.merged_branches"
