import re

from famsym.running import progress as module
from famsym.running.progress import progress


def test_a_log_gets_plain_lines_with_the_time_left(capsys, monkeypatch, wait_for):
    monkeypatch.setattr(module, "FIRST_LINE_AFTER", 0.02)
    with progress("famsym series", None), progress("levels", 10, done=4) as show, progress("pairs", 2):
        show(5)
        pattern = r"progress: famsym series, levels 50%, pairs 0%; 0:\d\d:\d\d so far, about 0:\d\d:\d\d left\n"
        assert wait_for(lambda: re.search(pattern, capsys.readouterr().err))


def test_what_a_checkpoint_had_does_not_count_as_speed(monkeypatch):
    bar = module._Bar("samples", total=100, resumed_at=80, done=90, started=0)
    monkeypatch.setattr(module.time, "monotonic", lambda: 60)
    assert bar.seconds_left() == 60


def test_short_work_is_silent(capsys):
    with progress("samples", 2) as show:
        show(1)
    assert capsys.readouterr().err == ""


def test_the_first_moments_of_a_run_do_not_set_its_pace(monkeypatch):
    bar = module._Bar("samples", total=1001, resumed_at=0, done=1, started=0)
    for now, left in [(30, None), (600, 600_000)]:
        monkeypatch.setattr(module.time, "monotonic", lambda now=now: now)
        assert bar.seconds_left() == left
