import bz2
import gzip
import lzma
import pickle
import re
from types import SimpleNamespace

import numpy as np
import pytest

from cavity.checking.table_files import read_table
from famsym import InputError
from famsym.io.layout import Stated


@pytest.fixture
def read(tmp_path):
    def run(content, **layout):
        path = tmp_path / "table"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        sheets, summary, notes = read_table(path, Stated.of(**layout))
        return SimpleNamespace(sheets=sheets, summary=summary, notes=notes)

    return run


def contents(table):
    """Each block as its headings and its rows."""
    by_column = [[[column.heading, *column.cells] for column in sheet.columns.values()] for sheet in table.sheets]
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
        ("| p | q |\n|---|--:|\n| 0.9 | 1/2 |\n| pc | 0.7 |\n", "line 2 ('|---|--:|')"),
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
