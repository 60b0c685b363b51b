import gzip
import re
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io

import cavity
from cavity.graphs.graph import as_graph
from cavity.graphs.node_values import facilitations, initial_spins
from famsym import InputError

INPUTS = Path(__file__).parents[2] / "data" / "inputs"
SQUARE = {("1", "2"), ("2", "3"), ("3", "10"), ("1", "10")}


@pytest.fixture
def saved(tmp_path):
    def write(content):
        path = tmp_path / "file.txt"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


def named_edges(graph):
    return {(graph.labels[i], graph.labels[j]) for i, j in graph.edges}


@pytest.mark.parametrize(
    "content",
    [
        "1 2\n2 3\n3 10\n10 1",
        "\ufeff1,2\r\n2,3\r\n\r\n3,10\r\n10,1\r\n",
        "1\t2\n2\t3\n3\t10\n10\t1\n".encode("utf-16"),
        "# a square\n1 2  # first\n2 3\n% more\n3 10\n10 1\n",
        "source;target;weight\n1;2;0,5\n2;3;1\n3;10;1\n10;1;2\n",
        "My graph of 2024, corrected\nu v\n1 2\n2 3\n3 10\n10 1\n",
        "left right\n1 2\n2 3\n3 10\n10 1\n",
        ",source,target\n0,1,2\n1,2,3\n2,3,10\n3,10,1\n",
        "1 2 {}\n2 3 {'weight': 2}\n3 10 {}\n10 1 {}\n",
        "1 2 0.5\n2 1 0.5\n2 3 1\n3 2 1\n3 10 1\n10 1 1e-3\n",
        "1.0e+00 2.0e+00\n2.0e+00 3.0e+00\n3.0e+00 1.0e+01\n1.0e+01 1.0e+00\n",
        "My graph, version 2\n1;2;0,5\n2;3;1,5\n3;10;0,5\n10;1;2,5\n",
        "# from to\n1,2\n2 3\n3\t10\n10, 1\n",
        "# weight source target\n0.5 1 2\n0.5 2 3\n0.5 3 10\n0.5 10 1\n",
        "from to\n1 1 2\n2 2 3\n3 3 10\n4 10 1\n",
        'V1 V2\n"7" 1 2\n"3" 2 3\n"9" 3 10\n"4" 10 1\n',
        "e1 1 2\ne2 2 3\ne3 3 10\ne4 10 1\n",
        "E 1 2 0.5\nE 2 3 0.5\nE 3 10 1.5\nE 10 1 0.5\n",
        "1 -- 2;\n2 -- 3;\n3 -- 10;\n10 -- 1;\n",
        "[(1, 2), (2, 3),\n (3, 10), (10, 1)]\n",
        "[[ 1  2]\n [ 2  3]\n [ 3 10]\n [10  1]]\n",
        "('1', '2', {'w': 1}),\n('2', '3', {}),\n('3', '10', {}),\n('10', '1', {})\n",
        "(np.int64(1), np.int64(2))\n(2, 3)\n(3, 10)\n(10, 1)\n",
        "4 4\n1 2\n2 3\n3 10\n10 1\n",
        "4\n1 2\n2 3\n3 10\n10 1\n",
        "1 2 1 2024-01-01\n2 3 1 2024-01-02\n3 10 1 2024-01-02\n10 1 1 2024-01-03\n",
        "| u | v |\n|---|---|\n| 1 | 2 |\n| 2 | 3 |\n| 3 | 10 |\n| 10 | 1 |\n",
        "1 2\n2 3\n3 10\n10 1\n#\n2 1\n",
        "from,to\n1,2\n2,3\nfrom,to\n3,10\n10,1\n",
    ],
)
def test_edge_lists_as_people_save_them(saved, content):
    graph = cavity.read_edges(saved(content))
    assert (graph.labels, named_edges(graph), len(graph.neighbours)) == (["1", "2", "3", "10"], SQUARE, 8)
    assert graph.warnings == ()


def ring(*labels):
    return set(map(frozenset, nx.cycle_graph(labels).edges))


def pairs(text):
    return {frozenset(pair.split("-")) for pair in text.split()}


@pytest.mark.parametrize(
    ("name", "edges", "said"),
    [
        ("edges.mtx", ring(*"1234"), "as Matrix Market: 4 sites and 4 edges"),
        ("edges_bipartite.txt", pairs("L1-R2 L1-R3 L2-R1 L2-R3"), "5 sites and 4 edges"),
        ("edges_count_line.txt", ring(*"012345") | pairs("0-3"), "6 sites and 7 edges; ignored: line 1 ('6 7')"),
        ("edges_hash_label.csv", pairs("ant-bee bee-#cat #cat-dog"), "under the header 'source target'"),
        ("edges_loops.txt", ring(*"123"), "ignored: 2 self-loops"),
        ("edges_networkx_grid.txt", ring("(0, 0)", "(0, 1)", "(1, 1)", "(1, 0)"), "ignored: column 3"),
        ("edges_pandas_index.csv", ring("11", "12", "13"), "column 1 (row names)"),
        ("edges_row_names.txt", ring("11", "12", "13", "14"), "column 1 (row names)"),
        ("edges_semicolon_in_label.csv", pairs("ant-bee;x ant-cat"), "ignored: the column 'weight'"),
        ("edges_tagged.txt", ring(*"1234"), "column 1 (a tag)"),
        ("edges_tuples.txt", ring(*"1234"), "4 sites and 4 edges"),
        ("edges_weight_and_time.txt", ring(*"123"), "column 4 (weights or other data), 1 comment line"),
    ],
)
def test_the_graph_says_what_was_read(name, edges, said):
    graph = cavity.read_edges(INPUTS / name, drop_loops=True)
    assert set(map(frozenset, named_edges(graph))) == edges
    assert said in graph.reading[0] and graph.warnings == ()


@pytest.mark.parametrize(
    ("content", "doubt"),
    [
        ("0 1 2\n1 2 3\n2 3 0\n3 0 1\n4 0 1\n", "column 3 was ignored as weights"),
        ("n1 n2 n3\n0 1 2\n1 2 3\n2 3 0\n3 0 1\n", "column 3 was ignored as weights"),
        ("person,friend\nann,bob\ncat,dan\n", "could be a header: its labels occur nowhere else; give --skip 1"),
        ("start end\nend stop\nstop start\n", "line 1 was read as an edge, but could be a header"),
        ("4 2\n0 1\n1 2\n2 3\n3 0\n", "line 1 was skipped, since this looks like N and z"),
        ("0 11 12\n1 12 13\n2 13 11\n", "column 1 was ignored as row numbers"),
        ("ann x 1 2\nann y 2 3\nbob y 3 1\n", "or columns 3 and 4 (--columns 3,4)"),
        ("a b 0.5\nb c 0.0\n", "a weight of 0 is an edge too"),
        ("gene1 gene2\nTP53 MDM2\nMDM2 ATM\n", "line 1 was read as an edge"),
        ("Person,Friend\nann,bob\ncat,dan\n", "line 1 was read as an edge"),
        ("0,1\n11,12\n12,13\n", "line 1 was read as an edge"),
        ("1,2\n2,3\nTotal,2\n", "line 3 was read as an edge"),
        ("ant bee\n#cat bee\n", "line 2 ('#cat bee') was ignored as a comment"),
        ("source,weight\nann,0.5\nbob,0.5\nann,1.5\n", "look like weights"),
        ("Oslo Bern\nBern OSLO\n", "'OSLO' and 'Oslo' were read as two nodes"),
        ("(1, 2) 0.5\n(2, 3) 0.7\n", "look like weights"),
        ("3 2\n1 2\n1 3\n", "looks like the numbers of nodes and edges"),
    ],
)
def test_what_may_be_misread_is_a_warning(saved, content, doubt):
    warning = cavity.read_edges(saved(content)).warnings[-1]
    assert doubt in warning


@pytest.mark.parametrize("compress", [bytes, gzip.compress])
@pytest.mark.parametrize("write", [nx.write_gml, nx.write_graphml, nx.write_gexf, nx.write_pajek])
def test_standard_formats_keep_labels_and_isolated_nodes(saved, write, compress):
    graph = nx.Graph([("New York", "Köln", {"weight": 2}), ("Köln", "Oslo"), ("Oslo", "Oslo")])
    graph.add_node("alone")
    write(graph, path := saved(""))
    path = saved(compress(path.read_bytes()))
    with pytest.raises(InputError, match=r"'Oslo' has a self-loop.*1 self-loop"):
        cavity.read_edges(path)
    found = cavity.read_edges(path, drop_loops=True)
    assert (found.labels, named_edges(found)) == (list(graph), {("New York", "Köln"), ("Köln", "Oslo")})
    assert "weight" in found.reading[0] and found.warnings == ()


@pytest.mark.parametrize(
    "content",
    [
        "%%MatrixMarket matrix coordinate real general\n% made by hand\n4 4 4\n1 2 .5\n2 1 .5\n3 2 1\n3 4 0",
        "% by hand\n*Vertices 4\n\n*Arcs\n1 2\n% and\n*Edges\n2 3 1.5\n",
        "*Vertices 4\n*Matrix\n0 1 0 0\n1 0 1 0\n0 1 0 0\n0 0 0 0\n",
        'Creator "me"\ngraph\n[ node [id 1] node [id 2] node [id 3] node [id 4]\n'
        "edge [source 1 target 2] edge [source 2 target 1] edge [source 2 target 3] ]",
        "c a path\np edge 4 2\ne 1 2\ne 2 3\n",
    ],
)
def test_standard_formats_as_other_programs_write_them(saved, content):
    graph = cavity.read_edges(saved(content))
    assert (graph.labels, named_edges(graph)) == (["1", "2", "3", "4"], {("1", "2"), ("2", "3")})


def test_a_dense_matrix_market_file(tmp_path):
    scipy.io.mmwrite(tmp_path / "a.mtx", nx.to_numpy_array(nx.path_graph(3)))
    assert named_edges(cavity.read_edges(tmp_path / "a.mtx")) == {("1", "2"), ("2", "3")}


def test_directions_and_parallel_edges_are_dropped_with_a_warning():
    graph = as_graph(nx.MultiDiGraph([(0, 1), (0, 1), (1, 0), (1, 2)]))
    assert graph.edges.tolist() == [[0, 1], [1, 2]]
    assert "the direction of 1 edge is ignored" in graph.warnings[0] and "1 parallel edge" in graph.warnings[1]
    assert as_graph(nx.MultiGraph([(0, 1)])).warnings == ()


@pytest.mark.parametrize(
    ("content", "labels"),
    [
        ("from,to\nNew York,Köln\nKöln,=Oslo\n", ["=Oslo", "Köln", "New York"]),
        ("ann bob\ncat dan\n", ["ann", "bob", "cat", "dan"]),
        ("node1,node2\nbob,carol\nalice,bob\n", ["alice", "bob", "carol"]),
        ("site1 site2\nsite3 site14\n", ["site1", "site14", "site2", "site3"]),
        ("a b\nc d\n", ["a", "b", "c", "d"]),
        ("source target\nsource target2\ntarget2 sink\n", ["sink", "source", "target2"]),
        ("hub 1\nhub 2\n", ["1", "2", "hub"]),
        ("01 1\n1 NA\n", ["01", "1", "NA"]),
        ('"a b" "c, d"\n', ["a b", "c, d"]),
        ("ant,bee\nbee,#cat\n#cat,dog\n# a remark\n", ["#cat", "ant", "bee", "dog"]),
        ('ant,"busy\nbee"\nant,cat\n', ["ant", "busy bee", "cat"]),
        ("ant bee #first\n#bee cat\n", ["ant", "bee"]),
        ("Ann Lee\tBob Lee\t0,5\n", ["Ann Lee", "Bob Lee"]),
        ("ann bob 0,5\nbob cat 1,5\n", ["ann", "bob", "cat"]),
        ("hub 1 0.5\nhub 2 1\n", ["1", "2", "hub"]),
        ("from to\n1 2 1\n2 3 1\n", ["1", "2", "3"]),
        ("((0, 0), (0, 1))\n((0, 1), (1, 1))\n", ["(0, 0)", "(0, 1)", "(1, 1)"]),
    ],
)
def test_no_node_is_invented_or_dropped(saved, content, labels):
    assert cavity.read_edges(saved(content)).labels == labels


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("1 2\n3 3\n", "line 2: '3' has a self-loop"),
        ("1 2\n{}\n", "line 2: an edge needs two labels"),
        ("1 2\n3\n", "line 2: an edge needs two labels"),
        ("1 2\n1 3 4 5\n", "line 2: it has 4 fields, but line 1 has 2"),
        ("u v\nann bob\nbob cat\n", "line 1: this could be a header or an edge"),
        ("4 3\n1 2\n2 3\n2 4\n", "line 1: this looks like the numbers of nodes and edges"),
        ("9 3\n1 2\n2 3\n2 4\n", "line 1: this looks like the numbers of nodes and edges"),
        ("1 2\n2 2\n3 3\n", "the file has 2 self-loops, which --drop-loops"),
        ("source target\nNew York Oslo\n", "line 2: expected two labels and perhaps weights, but found 'Oslo'"),
        ("ant,bee\nNew York\nbee,cat\n", "line 2: an edge needs two labels"),
        ("0 1 1\n1 0 1\n1 1 0\n", "an adjacency matrix"),
        (",a,b,c\na,0,2.5,0\nb,2.5,0,1\nc,0,1,0\n", "an adjacency matrix"),
        ("0 1 2 3\n1 0 2 3\n2 0 1 3\n3 0 1 2\n", "a table of neighbours"),
        ("0: 1 2\n1: 0 2\n2: 0 1\n", "a list of neighbours"),
        ("5 5\n2 5\n1 3\n2 4\n3 5\n4 1\n", "the METIS format"),
        ("1 First\n2 Second\n3 Third\n#\n1 2\n2 3\n", "the Trivial Graph Format"),
        (str(np.arange(2000).reshape(-1, 2)), "line 4: this is a printout with rows left out"),
        (str(pd.DataFrame(np.arange(200).reshape(-1, 2))), "line 7: this is a printout with rows left out"),
        ("graph G {\n1 -- 2\n}\n", "Graphviz"),
        ('{"nodes": [], "links": []}', "is JSON"),
        ("%%MatrixMarket matrix coordinate pattern general\n2 3 1\n1 2\n", "is 2 by 3"),
        ("%%MatrixMarket matrix coordinate pattern general\n3 3 2\n1 2\n", "Matrix Market format, but cannot"),
        ("*Vertices 3\n*Edgeslist\n1 2 3\n", "line 2: the section *Edgeslist is not read"),
        ("*Vertices 2\n*Edges\n1 2\n*Network b\n*Vertices 2\n", "it holds 2 networks"),
        ("*Vertices 3\n*Matrix\n0 1 1\n1 0 1\n", "its matrix has 6 entries, and not 3 by 3"),
        ((INPUTS / "edges_neighbour_table.txt").read_text(), "a table of neighbours"),
        ("n1 n2 n3\n1 2 3\n0 2 3\n0 1 3\n0 1 2\n", "a table of neighbours"),
        ("1 5\n0 2\n1 3\n2 4\n3 5\n4 0\n", "a table of neighbours"),
        ("6,2\n1,3\n2,4\n3,5\n4,6\n5,1\n", "a table of neighbours"),
        ("0 1 3\n1 2 0\n2 3 1\n3 0 2\n", "a table of neighbours"),
        ("<graphml><graph><node", "GraphML format, but cannot"),
        ("1,2\n#N/A,3\n3,4\n", "line 2: '#N/A' among numbered nodes"),
        ("1 2\n2.0 2\n", "line 2: '2' has a self-loop"),
        ("# nothing\n", "no edges"),
        ("source,target\n", "no edges"),
        (b"PK\x03\x04\x00\x00", "not a text file"),
    ],
)
def test_edge_lists_that_are_refused(saved, content, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        cavity.read_edges(saved(content))


@pytest.mark.parametrize(
    ("content", "outcome"),
    [
        ("node,spin\r\n3,+1\r\n1,-1\r\n2,1.0\r\n", [-1, 1, 1]),
        ("spin,node,remark\n-1,1,a\n1,2,b\n1,3,c\n", [-1, 1, 1]),
        ('"node" "spin"\n"1" 3 1\n"2" 1 -1\n"3" 2 1\n', [-1, 1, 1]),
        (",0\n1,-1\n2,1\n3,1\n", [-1, 1, 1]),
        (",0,1\n0,1,-1\n1,2,1\n2,3,1\n", [-1, 1, 1]),
        ("# spin node\ndown 1\nup 2\n+ 3\n", [-1, 1, 1]),
        ("Spins of run 1\n1.0 -1,0\n2.0 1,0\n3.0 1,0\n", [-1, 1, 1]),
        ("1\n-1\n1\n", "line 1: expected a label and"),
        ("node,spin\nx,about 1\ny,1\nz,1\n", "line 2: expected a label and"),
        ("1 1\n2 0\n3 1\n", "line 2: expected a label and"),
        ("1 1\n2 1\n4 1\n", "line 3: the graph has no node '4'"),
        ("0 1\n1 1\n2 1\n3 1\n", "line 1: the graph has no node '0'"),
        ("1 1\n2 1\n1 -1\n", "line 3: the node '1' already has a spin, on line 1"),
        ("1 1\n2 1\n", "line 2 with no spin for 1 of the nodes, such as '3'"),
    ],
)
def test_spin_files(saved, content, outcome):
    graph = cavity.read_edges(saved("1 2\n2 3\n"))
    if isinstance(outcome, list):
        assert cavity.read_spins(saved(content), graph).tolist() == outcome
    else:
        with pytest.raises(InputError, match=outcome):
            cavity.read_spins(saved(content), graph)


def test_a_node_that_only_the_spins_name_is_isolated(saved):
    graph, up = initial_spins(cavity.read_edges(saved("1 2\n")), saved("7 -1\n2 1\n1 -1\n"))
    assert (graph.labels, graph.degrees.tolist(), up.tolist()) == (["1", "2", "7"], [1, 1, 0], [False, True, False])
    assert "1 of them isolated" in graph.reading[1]
    with pytest.raises(InputError, match="no spin for 1 of the nodes, such as '2'; line 1 names '0'"):
        initial_spins(cavity.read_edges(saved("1 2\n")), saved("0 1\n1 1\n"))


def test_a_series_whose_index_could_name_the_nodes_gets_a_warning():
    spins = pd.Series([1, -1, -1])
    graph, up = initial_spins(as_graph(nx.path_graph([2, 0, 1])), spins)
    assert up.tolist() == [True, False, False] and "to_dict()" in graph.warnings[0]
    assert initial_spins(as_graph(nx.path_graph(3)), spins)[0].warnings == ()


def test_one_f_for_each_node(saved):
    graph = cavity.read_edges(saved("1 2\n2 3\n"))
    by_node = {3: 0, 1: 7, 2: 1}
    for f in ([2, 1, 0], np.array([9.0, 1, 0]), by_node, pd.Series(by_node), saved("node,f\n3,0\n2,1\n1,pinned\n")):
        assert facilitations(graph, f)[1].tolist() == [2, 1, 0]
    assert facilitations(graph, "z-1")[1].tolist() == [0, 1, 0]
    assert facilitations(graph, "floor(z/2) + 1")[1].tolist() == [1, 2, 1]
    assert [facilitations(graph, f)[1] for f in ("2", 2.0, np.int64(2))] == [2, 2, 2]
    for bad in ([1, 2], [1, -1, 1], [1, 1.5, 1], [1, np.nan, 1], {1: 1, 2: 1}, -1, None, "2:0.5,3:0.5", saved("1 -1")):
        with pytest.raises(InputError):
            facilitations(graph, bad)


@pytest.mark.parametrize(
    "content",
    [
        "     [,1] [,2]\n[1,]    1    2\n[2,]    2    3\n[3,]    3    4\n[4,]    4    1\n",
        "{{1, 2}, {2, 3}, {3, 4}, {4, 1}}",
        "((1, 2), (2, 3), (3, 4), (4, 1))",
        "   0  1\n0  1  2\n1  2  3\n2  3  4\n3  4  1\n",
        "k,parent,child\n10,1,2\n20,2,3\n30,3,4\n40,4,1\n",
    ],
)
def test_a_ring_as_programs_print_it(tmp_path, content):
    (tmp_path / "ring").write_text(content)
    graph = cavity.read_edges(tmp_path / "ring")
    assert (graph.degrees.tolist(), graph.warnings) == ([2] * 4, ())


@pytest.mark.parametrize(
    "content",
    [
        "  (0, 1)\t1\n  (1, 2)\t1\n  (2, 0)\t1\n",
        "n 0 n 1\nn 0 n 2\nn 1 n 2\n",
        "1--2 2--3\n3--4 4--1\n",
        "Person,Friend\na,b\nb,c\nc,d\nd,e\ne,f\nf,a\nxx,yy\n",
        "0 1 2 3 4 0\n1 2 3 4 0 2\n",
        "6 2\n1 2\n2 3\n3 4\n4 5\n5 6\n6 1\n",
    ],
)
def test_what_cannot_be_read_right_is_not_read_in_silence(tmp_path, content):
    (tmp_path / "odd").write_text(content)
    try:
        said = cavity.read_edges(tmp_path / "odd").warnings
    except InputError as refusal:
        said = refusal.args
    assert said


@pytest.mark.parametrize("header", ["id,node,spin", "index,i,spin", "Unnamed: 0,i,spin"])
def test_a_row_counter_is_not_taken_for_the_node(tmp_path, header):
    (tmp_path / "ring").write_text("0 1\n1 2\n2 0\n")
    (tmp_path / "spins").write_text(f"{header}\n0,2,1\n1,1,-1\n2,0,-1\n")
    assert cavity.read_spins(tmp_path / "spins", cavity.read_edges(tmp_path / "ring")).tolist() == [-1, -1, 1]
