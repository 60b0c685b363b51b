import inspect
import re
import shlex
import subprocess
import sys
import typing
from importlib.metadata import entry_points

import click
import pytest

import cavity

COMMANDS = entry_points(group="famsym.commands")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("derive 4 5", "exceeds z"),
        ("derive 2 1", "at least 3"),
        ("derive 4", "both z and f"),
        ("generate 50 2", "at most 40"),
        ("bootstrap 4 2 --digits 0", "at least 1"),
        ("bootstrap 4 -1", "at least 1"),
        ("solve 4 2", "give one of p"),
        ("solve 4 2 --p 1.5", "[0, 1]"),
        ("solve 4 2 --p nan", "must be a number"),
        ("solve 4 2 --p 0.9 --x 0.1", "not p and x"),
        ("solve 4 2 --p 0.9 --x-dynamics -1", "negative"),
        ("solve 4 2 --p 0.9 --size 1e12", "GB of memory"),
        ("solve 4 2 --p 0.9 --seed -1", "at least 0"),
        ("solve 4 2 --p 0.9 --jobs 0", "at least 1"),
        ("solve 4 2 --p 0.9 -o out.xls", "format"),
        ("solve 4 2 --p 0.9 -o nowhere/out.csv", "does not exist"),
        ("solve 40 20 --p pc --digits 60", "would take about"),
        ("series 4 2 --order -1", "at least 0"),
        ("series 4 1 --order 4", "f = 1"),
        ("series 4 2 --order 60", "GB of memory"),
        ("series 4 2 --order 30 --method clusters", "GB of memory"),
        ("clusters 4 2 --order 20", "GB of memory"),
        ("simulate 3 2 --p 0.9 --sites 101 --time 1", "odd"),
        ("simulate 4 2 --p 0.9 --sites 4 --time 1", "more than 4 sites"),
        ("simulate 4 2 --p 0.9 --sites 100 --time nan", "positive"),
        ("simulate 4 2 --p 0.9 --sites 1e11 --time 1", "GB of memory"),
        ("check 4 2 absent.csv", "cannot read"),
        ("check 4 2 mine.csv -o mine.csv", "is an input"),
        ("instance absent.txt --f 2 --p 0.9", "cannot read"),
        ("reproduce --model 4 4", "no transition"),
        ("solve four 2", "z must be a whole number or a distribution"),
        ("derive 100000 500", "up to 2000"),
        ("bootstrap 4 2:0.7,3:0.2", "add up to 1"),
        ("solve 4 2:1.1,3:-0.1 --p 0.9", "negative"),
        ("bootstrap poisson:0 2", "mean degree"),
        ("simulate 4 2 --p 0.9 --sites 100 --time 1e15", "at most"),
        ("solve 4 2 --p 0.9 --checkpoint a.json -o ./a.json", "both name"),
        (f"solve 4 2 --p 0.9 -o {'a' * 300}.json", "too long"),
        ("dissolve", "No such command"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(cli, line, cause):
    done = cli(line)
    assert (done.status, done.out, done.err.count("\n")) == (2, "", 1)
    assert cause in done.err


def test_json_has_the_promised_keys(cli):
    series = cli("series 4 2 --order 6 --json").json()
    assert (series["format"], series["model"]) == (1, {"z": 4, "f": 2})
    assert set(series["provenance"]) == {"version", "source", "parameters", "seed"}
    assert (series["q"][6], series["s"][3], series["s"][0]) == (
        "-270219/5",
        {"1": "6", "log_delta": "-6", "log_2": "36"},
        {},
    )
    critical = cli("bootstrap 4 2 --digits 5 --json").json()
    assert (critical["p_c"], critical["P_c"], critical["transition"]) == ("0.88889", "0.75", "discontinuous")
    points = cli("solve 4 2 --p 0:1:3 --json").json()["points"]
    assert [(point["p"], point["observables"]["u"]) for point in points] == [
        (k / 2, {"value": 1 - k, "error": 0}) for k in range(3)
    ]


def test_the_suffix_chooses_the_language(cli, tmp_path):
    assert cli("generate 4 2 -o model.f90").status == 0
    assert "module famsym_4_2" in (tmp_path / "model.f90").read_text()


def test_help_loads_nothing_heavy():
    script = "import sys; from famsym.cli.main import run; run(['--help']);"
    script += "print(sorted({'numpy', 'sympy', 'numba'} & set(sys.modules)))"
    out = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert "reproduce" in out
    assert out.endswith("[]\n")


def test_the_list_of_commands_cuts_no_summary(cli):
    listed = " ".join(cli("--help").out.partition("Commands:")[2].split())
    for entry in COMMANDS:
        assert " ".join(entry.load().help.partition("\n\n")[0].split()) in listed


@pytest.mark.parametrize("entry", COMMANDS, ids=lambda entry: entry.name)
def test_each_command_has_examples_that_parse_and_explained_options_in_groups(cli, entry):
    command, text = entry.load(), cli(f"{entry.name} --help").out
    assert 2 <= len(command.examples) <= 3
    for line in command.examples:
        assert f"  famsym {entry.name} {line}\n" in text
        command.make_context(entry.name, shlex.split(line))
    assert re.findall(r"^  (-\S+)", text.partition("Other options:")[2], re.M) == ["-h,"]
    assert all(parameter.help for parameter in command.params if isinstance(parameter, click.Option))


def test_python_s_help_opens_with_a_signature_that_can_be_read():
    assert str(inspect.signature(cavity.simulate)).startswith("(z, f, p=None, *, time=None, sites=None, ")
    assert typing.get_type_hints(cavity.solve)["seed"] is int
