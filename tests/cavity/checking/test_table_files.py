import bz2
import gzip
import lzma
import pickle
import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import cavity
from cavity.checking.inputs.table_files import read_table
from famsym import InputError
from famsym.io.layout import Stated

pytestmark = pytest.mark.usefixtures("no_known_bugs")
INPUTS = Path(__file__).parents[2] / "data" / "inputs"


@pytest.fixture
def read(tmp_path):
    def run(content, **layout):
        path = tmp_path / "table"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        blocks, summary, notes = read_table(path, Stated.of(**layout))
        return SimpleNamespace(blocks=blocks, summary=summary, notes=notes)

    return run


def contents(table):
    """Each block as its headings and its rows."""
    by_column = [[[column.heading, *column.cells] for column in block.columns.values()] for block in table.blocks]
    return [list(map(list, zip(*columns, strict=True))) for columns in by_column]


@pytest.mark.parametrize(
    ("content", "ignored"),
    [
        ("p q\n0.9 1/2\npc 0.7\n", ""),
        ("p,q,,\r\n0.9,1/2,,\r\n,,,\r\npc,0.7,,\r\n".encode("utf-16"), ""),
        ("# p q\n0.9,1/2\npc,0.7\n", ""),
        ("# p, q\n0.9 1/2  # first\npc\t0.7\n", ""),
        ("p\t\tq\n0.9\t1/2\npc\t\t0.7\n", ""),
        ("p q\n0.9, 1/2\npc 0.7\n", ""),
        ("sep=;\np;q\n0.9;1/2\npc;0.7\n", ""),
        ('{"p", "q"}\n{0.9, 1/2},\n{pc, 0.7}\n', ""),
        *[(module.compress(b"p q\n0.9 1/2\npc 0.7\n"), "") for module in (gzip, bz2, lzma)],
        ('"p" "q"\n"1" 0.9 1/2\n"2" pc 0.7\n', "a first column of row names"),
        (",p,q\n0,0.9,1/2\n1,pc,0.7\n", "a first column of row names"),
        ("p q\nfirst 0.9 1/2\nsecond pc 0.7\n", "a first column of row names"),
        ("| p | q |\n|---|--:|\n| 0.9 | 1/2 |\n| pc | 0.7 |\n", "1 comment line"),
        ("p ; q\n0.9 ; 1/2\n# p is critical\npc ; 0.7\n", "1 comment line"),
        ("p q\n[1] 1/K\n0.9 1/2\npc 0.7\n", "line 2 ('[1] 1/K')"),
        ("q at fixed p, z = 4\np q\n0.9 1/2\npc 0.7\n", "line 1 ('q at fixed p, z = 4')"),
        ("# p q\n# larger p\n0.9 1/2\n# low T\n# p is small here\npc 0.7\n# p q\n", "4 comment lines"),
    ],
    ids=lambda value: value if isinstance(value, str) else "bytes",
)
def test_one_table_in_many_layouts(read, content, ignored):
    table = read(content)
    assert contents(table) == [[["p", "q"], ["0.9", "1/2"], ["pc", "0.7"]]]
    assert table.summary == "2 rows of 2 columns" + (ignored and f"; ignored: {ignored}")


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("# p q\n0,92 0,5\n", [["p", "q"], ["0,92", "0,5"]]),
        ("p;q\n0,92;0,5\n", [["p", "q"], ["0,92", "0,5"]]),
        ("R\n0,5\n1\n", [["R"], ["0,5"], ["1"]]),
        ("p\tq\tq error\n0.9\t\t0.1\n", [["p", "q", "q error"], ["0.9", "", "0.1"]]),
        ("p,q,s\n0.9,0.5\n", [["p", "q", "s"], ["0.9", "0.5", ""]]),
        ("p q\n0.9 0.5 ± 0.1\n", [["p", "q"], ["0.9", "0.5 ± 0.1"]]),
        ("p,q\nFraction(9, 10),Around[0.5, 0.1]\n", [["p", "q"], ["Fraction(9, 10)", "Around[0.5, 0.1]"]]),
        ('p,warnings\n0.9,"q; s, ""T"" # 1"\n1,p; q\n', [["p", "warnings"], ["0.9", 'q; s, "T" # 1'], ["1", "p; q"]]),
        ("p q\n0.9x 0.5y\n0.9 0.5\n", [["p", "q"], ["0.9x", "0.5y"], ["0.9", "0.5"]]),
        ("p q\nNaN NaN\n0.9 0.5\nno luck\n", [["p", "q"], ["NaN", "NaN"], ["0.9", "0.5"], ["no", "luck"]]),
    ],
)
def test_cells_arrive_as_written(read, content, expected):
    assert contents(read(content)) == [expected]


@pytest.mark.parametrize("between", ["\n\n# p {}\n", "p {}\n", "\nSecond run, N = 100\np {}\n-- --\n"])
@pytest.mark.parametrize("name", ["s", "u"])
def test_each_block_has_its_own_header(read, between, name):
    table = read("# p q\n0.9 0.5\n" + between.format(name) + "0.8 0.1\n")
    assert contents(table) == [[["p", "q"], ["0.9", "0.5"]], [["p", name], ["0.8", "0.1"]]]
    assert table.summary.startswith("2 rows in 2 blocks")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("\n", "is empty"),
        ("p q\n", "no rows"),
        ("0.92 0.5\n", "no header"),
        ("0.9 0.1\np q\n0.92 0.5\n", "line 1: this row is above the header"),
        ("p,q\n0,92,0,5\n", "line 2: it has 4 fields, but the header on line 1 has 2; with decimal commas"),
        ("p q s\n0.92 0.5\n", "line 2: it has 2 fields"),
        ("p q\n0.92 0.5 0.01\n", "line 2: it has 3 fields"),
        ('{"p": [0.92], "q": [0.5]}', "is JSON"),
        (gzip.compress(b"p q\n0.92 0.5\n")[:-9], "cut short"),
        (b"\x89HDF\r\n\x1a\n\0\0", "an HDF5 file"),
        (pickle.dumps({"p": 0.92}), "a Python pickle"),
    ],
    ids=lambda value: value if isinstance(value, str) else "bytes",
)
def test_refusals(read, content, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        read(content)


def test_numpy_files_are_named(read, tmp_path):
    np.savez(tmp_path / "a.npz", p=[0.92])
    np.save(tmp_path / "a.npy", [0.92])
    for suffix in ("npz", "npy"):
        with pytest.raises(InputError, match=rf"\({suffix}\)"):
            read((tmp_path / f"a.{suffix}").read_bytes())


def statuses(path, **options):
    return [comparison.status for comparison in cavity.check(4, 2, path, **options).comparisons]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("remark.dat", ["passed", "failed"]),
        ("free_energy.csv", ["passed", "passed", "not checked"]),
        ("series_thousands.tsv", ["passed"] * 3),
        ("pandas_agg.csv", ["passed"] * 2),
        ("pandas_printed_index.txt", ["passed"] * 2),
        ("q_mean.csv", ["passed"] * 2),
    ],
)
def test_tables_that_need_no_option(name, expected):
    assert statuses(INPUTS / f"table_{name}") == expected


def test_a_thousands_separator_excuses_no_wrong_coefficient(tmp_path):
    (tmp_path / "series").write_text("order;q\n3;-96,000\n5;-8.858\n5;-8 858\n5;-8,859\n5;-8,858,000\n")
    assert statuses(tmp_path / "series") == ["passed"] * 3 + ["failed"] * 2


def test_a_time_is_not_taken_for_the_temperature_in_silence(read):
    with pytest.raises(InputError, match=re.escape("temperature (--columns T,q) or a time (--columns -,q")):
        cavity.check(4, 2, INPUTS / "table_time.csv")
    assert statuses(INPUTS / "table_time.csv", columns="-,q", p=0.92) == ["failed", "failed", "passed"]
    assert "or a time" in read("t,q\n0.5,0.93\n").notes[0]


def test_unknown_names_are_mapped(cli):
    refused = cli(f"check 4 2 {INPUTS / 'table_unknown_names.csv'}")
    assert "the names in 'rho,overlap' are unknown" in refused.err and "--columns p,q" in refused.err
    assert "2 passed, 0 failed" in cli(f"check 4 2 {INPUTS / 'table_unknown_names.csv'} --columns p,q").out


@pytest.mark.parametrize(
    ("content", "layout"),
    [
        ("0,9 0,5\n", {"columns": "p,q"}),
        ("Run 7\nrho,n,overlap\n0.9,5,0.5\n", {"columns": ["p", "-", "q"]}),
        (",0,1\n0,0.9,0.5\n", {"columns": "p,q"}),
        ("q s\n0.9 0.5\n", {"columns": "p,q"}),
        ("0.1 0.2\np q\n0.9 0.5\n", {"skip": 1}),
        ("N 1000\n0.9 0.5\n", {"columns": "p,q", "skip": 1}),
    ],
)
def test_a_stated_layout(read, content, layout):
    ((headings, row),) = contents(read(content, **layout))
    assert (headings, [cell.replace(",", ".") for cell in row]) == (["p", "q"], ["0.9", "0.5"])


def test_one_stated_column_keeps_its_decimal_commas(read):
    assert contents(read("0,5\n0,25\n", columns="R")) == [[["R"], ["0,5"], ["0,25"]]]


@pytest.mark.parametrize(
    ("content", "columns", "cause"),
    [
        ("0.9,0.5,1\n", "p,q", "it has 3 fields, but --columns has 2"),
        ("0.9,0.5\n", "p,q,s", "it has 2 fields, but --columns has 3"),
        ("0.9,0.5\n", "p,overlap", "the unknown name 'overlap'"),
        ("N 1000\n0.9 0.5\n", "p,q", "give --skip 1 to skip it"),
        ("# p q\n0.9 0.5\n# p s\n0.9 0.1\n", "p,q", "blocks with different headers"),
    ],
)
def test_a_stated_layout_that_does_not_fit_is_refused(read, content, columns, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        read(content, columns=columns)
