import os
import sys

import pytest

from famsym import InputError
from famsym.io.atomic import replacing, write_text

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses /dev and POSIX permissions")


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (tmp_path / "kept").write_text("old")
    with pytest.raises(InputError, match="No space"), replacing(tmp_path / "kept") as scratch:
        scratch.write_text("half")
        raise OSError(28, "No space left on device")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("kept", "old")]


def test_a_private_file_stays_private_and_a_link_a_link(tmp_path):
    (tmp_path / "private").touch(0o600)
    (tmp_path / "link").symlink_to("private")
    write_text(tmp_path / "link", "new")
    assert (tmp_path / "link").is_symlink()
    assert ((tmp_path / "private").read_text(), (tmp_path / "private").stat().st_mode & 0o777) == ("new", 0o600)


def test_a_read_only_file_is_not_replaced(tmp_path):
    (tmp_path / "kept").touch(0o444)
    with pytest.raises(InputError, match="read-only"):
        write_text(tmp_path / "kept", "new")


def test_a_name_may_be_as_long_as_the_system_allows(tmp_path):
    write_text(tmp_path / f"a.{'b' * 253}", "new")
    with pytest.raises(InputError, match="too long"):
        write_text(tmp_path / ("a" * 300), "new")


def test_an_open_log_is_appended_to(tmp_path):
    with open(tmp_path / "log", "a") as log:
        print("before", file=log, flush=True)
        (tmp_path / "stdout").symlink_to(f"/proc/self/fd/{log.fileno()}")
        write_text(tmp_path / "stdout", "new\n")
        print("after", file=log)
    assert (tmp_path / "log").read_text() == "before\nnew\nafter\n"
    write_text(os.devnull, "nothing")


def test_a_closed_pipe_costs_neither_the_plot_nor_the_status(start, tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    process = start("bootstrap 4 2 --plot q.svg", stdout=writer)
    os.close(writer)
    assert (process.communicate()[1], process.returncode, (tmp_path / "q.svg").exists()) == ("", 0, True)


def test_a_full_stdout_gets_one_line_and_the_file_is_saved(start, tmp_path):
    with open("/dev/full", "w") as full:
        process = start("bootstrap 4 2 -o b.json", stdout=full)
    assert process.communicate()[1] == "error: cannot write to standard output: No space left on device\n"
    assert (process.returncode, (tmp_path / "b.json").exists()) == (2, True)
