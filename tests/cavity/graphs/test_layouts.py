"""Layouts that are stated, layouts that are ambiguous, and what holds for any text at all."""

import decimal
import gc
import lzma
import re
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cavity
from cavity.checking.inputs.table_files import read_table
from famsym import InputError
from famsym.io.layout import Stated
from tests.cavity.graphs import generated_files

INPUTS = Path(__file__).parents[2] / "data" / "inputs"


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    def write(content):
        if re.fullmatch(r"[a-z_]+\.[a-z]+", content):
            return INPUTS / content
        path.write_text(content, encoding="utf-8")
        return path

    path = tmp_path_factory.mktemp("layouts") / "file"
    return write


def edges(graph):
    return {frozenset(graph.labels[end] for end in edge) for edge in graph.edges}


def pairs(text):
    return {frozenset(pair.split("-")) for pair in text.split()}


def ring(*labels):
    return set(map(frozenset, nx.cycle_graph(map(str, labels)).edges))


def question(path, **layout):
    """The refusal, or else the warnings."""
    try:
        return " ".join(cavity.read_edges(path, **layout).warnings)
    except InputError as refusal:
        return str(refusal)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("edges_tab_indented.txt", ring(*range(1, 13))),
        ("edges_first_like_counts.txt", ring(0, 1, 2, 3) | pairs("4-1")),
        ("edges_node_named_source.txt", ring("source", "a", "b")),
        ("edges_star_of_c.txt", {frozenset(["c", f"n{k}"]) for k in range(1, 41)}),
        ("graph_gephi.gexf", ring(0, 1, 2)),
        ("graph_netlogo.graphml", ring(0, 1, 2)),
        ("pajek_description.net", ring("ant", "bee", "cat")),
        ("pajek_partition.paj", ring("ant", "bee", "cat")),
        ("pajek_same_labels.net", ring(1, 2, 3)),
        ("pajek_two_mode.net", pairs("1-4 1-5 2-3 2-5")),
        ("matrix_decimal_comma.mtx", ring(1, 2, 3)),
        ("%%MatrixMarket matrix coordinate integer symmetric\n3 3 2\n2 1 0.5\n3 2 1\n", pairs("1-2 2-3")),
        ("*Vertices 2\n1 d'Arc\n2 \"O'Neil\" 0.1\n*Edges\n1 2\n*Vector v\n*Vertices 2\n1\n2\n", pairs("d'Arc-O'Neil")),
        ("My animal network\nann bob\nbob cat\n", pairs("ann-bob bob-cat")),
        (",,\n,source,target\n,1,2\n,2,3\n", pairs("1-2 2-3")),
        ("time,first,second\n20,a,b\n40,b,c\n", pairs("a-b b-c")),
        ("start,end,source,target\n5,9,1,2\n6,8,2,3\n", pairs("1-2 2-3")),
        ("id,sender,to\n1,6,7\n2,7,5\n3,8,5\n", pairs("6-7 7-5 8-5")),
        ("% sym positive\n% 2 3 3\n1 2 3 99\n2 3 1 98\n", pairs("1-2 2-3")),
        ("BY\tOF\tN\tALL\nann\tbob\t.5\t0.1,0.2,3,4\nbob\tcat\t.5\t0.4,0.5,6,7\n", pairs("ann-bob bob-cat")),
        ("mpc.branch = [\n\t1\t4\t0.1\t250;\n\t4\t5\t0.2\t250;\n];\n", pairs("1-4 4-5")),
        ("   source  target\n0  5  6\n1  6  7\n\n[2 rows x 2 columns]\n", pairs("5-6 6-7")),
        ("%%MatrixMarket matrix coordinate real general\n2 2 2\n2 1 +0.5\n1 1 0\n", pairs("1-2")),
        ("*Vertices 3\n*Edges\n1: 001 002\n2: 002 003\n", pairs("1-2 2-3")),
        (
            '<gexf xmlns="http://gexf.net/1.3"><graph mode="dynamic" timeformat="datetime"><nodes><node id="a"/>'
            '<node id="b"/></nodes><edges><edge source="a" target="b" start="2020-01-01"/></edges></graph></gexf>',
            pairs("a-b"),
        ),
        (
            '<graphml><graph><node id="a"><data key="who">0</data></node><node id="b"/>'
            '<edge source="a" target="b"/></graph></graphml>',
            pairs("a-b"),
        ),
    ],
)
def test_files_that_need_no_option(saved, content, expected):
    graph = cavity.read_edges(saved(content))
    assert (edges(graph), graph.warnings) == (expected, ())


@pytest.mark.parametrize(
    ("content", "option", "expected"),
    [
        ("edges_from_bus.csv", "--columns 2,3", ring(11, 12, 13, 14)),
        ("edges_time_first.txt", "--columns 2,3", ring(101, 102, 103, 104)),
        ("edges_layer_first.txt", "--columns 2,3", ring(1, 2, 3, 4)),
        ("edges_weights_for_nodes.txt", "--columns 1,2", pairs("0-10 1-11 2-12 3-12")),
        ("edges_weights_for_nodes.txt", "--columns 2,3", pairs("10-5 11-10 12-5 12-7")),
        ("id,name,bus0,bus1\n1,La,11,12\n2,Lb,12,13\n3,Lc,13,11\n", "--columns 3,4", ring(11, 12, 13)),
        ("id,user,target\n71,1,2\n75,2,3\n79,3,1\n", "--columns 2,3", ring(1, 2, 3)),
        ("caller,callee,from,to\n1,2,10,15\n2,3,20,22\n3,1,30,39\n", "--columns 1,2", ring(1, 2, 3)),
        ("i,j,start,end\n1,2,10,15\n2,3,20,22\n3,1,30,39\n", "--columns 1,2", ring(1, 2, 3)),
        ("20 1 2 A B\n20 2 3 B A\n40 3 1 A A\n", "--columns 2,3", ring(1, 2, 3)),
        ("from to weight\n17 1 2 0.5\n23 2 3 0.1\n40 3 1 0.7\n", "--columns 2,3", ring(1, 2, 3)),
        ("0,1,2\n1,2,0.5\n2,3,0.5\n", "--skip 1", pairs("1-2 2-3")),
        ("3 9\n1 2\n2 3\n", "--skip 1", pairs("1-2 2-3")),
        ("id,name\nx,ann\nsource,target\nx1,x2\n", "--skip 2", pairs("x1-x2")),
        ("Animal network\nas of the second day\nann bob\nbob cat\n", "--skip 1", pairs("ann-bob bob-cat")),
        ("a pp b\nb pd c\nc pp a\n", "--columns 1,3", ring(*"abc")),
        ("1 ann bob\n1 bob cat\n", "--columns 2,3", pairs("ann-bob bob-cat")),
        ("1 5\n0 2\n1 3\n2 4\n3 5\n4 0\n", "--columns 1,2", ring(1, 3, 5) | ring(0, 2, 4)),
        ("person,friend\nann,bob\ncat,dan\n", "--skip 1", pairs("ann-bob cat-dan")),
        ("eve,fay\nann,bob\ncat,dan\n", "--skip 0", pairs("eve-fay ann-bob cat-dan")),
        ("# run 1\n\nu v\nann bob\n", "--skip 3", pairs("ann-bob")),
        ("4 3\n1 2\n2 3\n2 4\n", "--skip 1", pairs("1-2 2-3 2-4")),
        ("4 3\n1 2\n2 3\n2 4\n", "--skip 0", pairs("4-3 1-2 2-3 2-4")),
    ],
)
def test_an_ambiguous_file_is_asked_about_and_the_option_settles_it(saved, content, option, expected):
    assert option in question(saved(content))
    name, value = option.removeprefix("--").split()
    graph = cavity.read_edges(saved(content), **{name: int(value) if name == "skip" else value})
    assert (edges(graph), graph.warnings) == (expected, ())


@pytest.mark.parametrize(
    ("content", "layout", "cause"),
    [
        ("edges_lfs_pointer.txt", {}, "is a Git LFS pointer"),
        ("edges_from_bus.csv", {"columns": "from,to"}, "headed 'line, from_bus, to_bus"),
        ("1 2\n", {"columns": (0, 1)}, "numbered 1 to 2"),
        ("1 2\n", {"columns": 2}, "must list the columns"),
        ("1 2\n", {"skip": -1}, "--skip must be at least 0"),
        ("1 2\n", {"skip": 5}, "has no edges"),
        ("\t2\n2\t3\n3\t4\n", {}, "line 1: an edge needs two labels"),
        ("a b friend\nb c\nc d\n", {}, "line 1: this could be a header or an edge"),
        ("".join(f"title{k}\n" for k in range(30)) + "1 2\n2 3\n" * 20, {}, "--skip N"),
        ("%%MatrixMarket matrix coordinate real general\n2 2 1\n2 1.0 1\n", {}, "'2 1.0 1' is no entry"),
        ("function mpc = case9\nmpc.baseMVA = 100;\n", {}, "the MATPOWER case format"),
        ("/annex/objects/MD5E-s12--0123.csv\n", {}, "a git-annex pointer"),
        ("edges.mtx", {"columns": "1,2"}, "fixes its columns"),
        ("%%MatrixMarket matrix array real general\n99999 99999\n1\n", {}, "too short"),
    ],
)
def test_refusals_name_the_cause(saved, content, layout, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        cavity.read_edges(saved(content), **layout)


def test_skipping_a_title_does_not_turn_the_counts_into_an_edge_in_silence(saved):
    assert "give --skip 2" in question(saved("A ring\n3 3 3\n0 1\n1 2\n2 0\n"), skip=1, drop_loops=True)


@pytest.mark.parametrize(
    ("content", "cells"),
    [
        ('order\tq\n3\t(96)\n4\t(700.00)\n5\t"(8,858)"\n', ["-96", "-700.00", "-8,858"]),
        ("# columns: p q\n0.92 0.5\n", ["0.5"]),
        ("p q s\n0.92 0.5 0.1\n# p and q\n0.95 0.6 0.2\n", ["0.5", "0.6"]),
        ("+---+---+\n| p | q |\n+===+===+\n| 0.92 | 0.5 |\n+---+---+\n| 0.95 | 0.6 |\n+---+---+\n", ["0.5", "0.6"]),
    ],
)
def test_tables_as_programs_write_them(saved, content, cells):
    (table,), _, notes = read_table(saved(content), Stated())
    assert (table.columns["q"].cells, "read as negative" in "".join(notes)) == (cells, "(" in content)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("# p versus q\n0.92 0.5 0.01\n", "the names in 'p versus q' are unknown"),
        ("rho,overlap\n0.92,0.5\n# p large\n0.95,0.6\n", "the names in 'rho,overlap' are unknown"),
        ("order,q\n3,-96\n4,-700\n5,-8,858\n", "line 4: it has 3 fields"),
    ],
)
def test_tables_are_refused_for_the_real_cause(saved, content, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        read_table(saved(content), Stated())


def test_every_file_of_an_instance_has_its_own_options(cli):
    Path("edges").write_text("4 4\nline,from_bus,to_bus\nLa,1,2\nLb,2,3\n")
    Path("nodes").write_text("3 1\n-1 0 1\n1 1 2\n-1 9 3\n")
    layouts = {"columns": "From_bus,to_bus", "spins_columns": "3,1", "f_columns": "3,2"}
    layouts |= {"skip": 1, "spins_skip": 1, "f_skip": 1}
    state = cavity.solve_instance("edges", "nodes", 0.5, spins="nodes", **layouts)
    assert (state.spins.tolist(), state.f.tolist()) == ([-1, 1, -1], [0, 1, 2])
    options = " ".join(f"--{name.replace('_', '-')} {value}" for name, value in layouts.items())
    assert cli(f"instance edges --f nodes --spins nodes --p 0.5 {options}").out.splitlines()[:3] == list(state.reading)
    assert cavity.read_spins("nodes", nx.path_graph([3, 2, 1]), columns=(3, 1), skip=1).tolist() == [-1, 1, -1]
    with pytest.raises(InputError, match="names no file"):
        cavity.solve_instance(nx.path_graph(3), 1, 0.5, skip=1)


@pytest.mark.parametrize("reader", generated_files.QUICK)
def test_what_the_first_release_read_rightly_still_is_and_nothing_is_misread_in_silence(reader, tmp_path):
    read_rightly = set((INPUTS / "read_rightly_by_0.1.txt").read_text().splitlines())
    kinds = generated_files.kinds(reader, generated_files.QUICK[reader])
    outcomes = {kind: generated_files.outcome(kind, tmp_path / "file") for kind in kinds}
    assert len(read_rightly.intersection(kinds)) > len(kinds) / 2
    assert [kind for kind in kinds if kind in read_rightly and not outcomes[kind].startswith("right")] == []
    assert "wrong" not in outcomes.values()


def read_in_every_way(path, **layout):
    """The refusals of the three readers. Any other exception escapes."""
    refusals = []
    for read in (
        lambda: cavity.read_edges(path, drop_loops=True, **layout),
        lambda: cavity.read_spins(path, nx.path_graph(2), **layout),
        lambda: read_table(path, Stated.of(**layout)),
    ):
        try:
            read()
        except InputError as refusal:
            refusals.append(str(refusal))
    return refusals


TOKENS = [*'012ab pq\t,;|#%"()[]{}±=:\n\n\n', "0.5", "0,5", "-1", "source", "target", "spin", "--", "NaN", "²"]


@given(
    st.lists(st.sampled_from(TOKENS), min_size=1, max_size=25).map("".join),
    st.sampled_from([{}, {"skip": 1}, {"columns": "1,2"}, {"columns": "p,q"}]),
)
def test_any_text_is_read_or_refused_in_one_line(saved, text, layout):
    assert not any("\n" in refusal for refusal in read_in_every_way(saved(text + "\n"), **layout))


@given(
    st.lists(
        st.permutations(["a", "b", "from", "to", "u", "v", "0", "1", "2", "3", "n1", "n2"]), min_size=1, max_size=6
    ),
    st.sampled_from([" ", ",", "\t", ";"]),
)
def test_no_edge_is_lost_in_silence(saved, rows, separator):
    written = [row[:2] for row in rows]
    with suppress(InputError):
        graph = cavity.read_edges(saved("".join(separator.join(row) + "\n" for row in written)))
        for edge in written:
            is_named = " ".join(edge) in graph.reading[0].replace(separator, " ")
            assert frozenset(edge) in edges(graph) or is_named


@pytest.mark.parametrize("unit", ["c a \n", " \n", '"#', "#", "[(", "1 ±", "<!-- -->", "/*", "..", "dtype=,"])
def test_detection_does_not_backtrack(saved, unit):
    """With a pattern that backtracks, this never ends."""
    assert read_in_every_way(saved(unit * 2000 + "x\n"))


def test_readers_leave_the_process_alone_and_work_in_threads(monkeypatch):
    def read(name):
        return read_in_every_way(INPUTS / name)

    names = sorted(path.name for path in INPUTS.glob("[egpt]*"))
    expected, filters = list(map(read, names)), list(warnings.filters)
    monkeypatch.setattr(gc, "disable", None)
    with decimal.localcontext(prec=2, traps=[decimal.Inexact]), ThreadPoolExecutor(4) as pool:
        assert list(pool.map(read, names)) == expected
        assert cavity.check(4, 2, INPUTS / "table_beta.dat").passed
    assert warnings.filters == filters


def test_a_python_without_lzma_reads_plain_files(tmp_path, monkeypatch):
    (tmp_path / "packed").write_bytes(lzma.compress(b"1 2\n"))
    for module in ("lzma", "bz2"):
        monkeypatch.setitem(sys.modules, module, None)
    assert len(cavity.read_edges(INPUTS / "edges_tuples.txt")) == 4
    assert "this Python has no module lzma" in question(tmp_path / "packed")
