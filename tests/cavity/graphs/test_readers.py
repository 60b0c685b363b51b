import pytest

import cavity
from famsym import InputError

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
    ],
)
def test_edge_lists_as_people_save_them(saved, content):
    graph = cavity.read_edges(saved(content))
    assert (graph.labels, named_edges(graph), len(graph.neighbours)) == (["1", "2", "3", "10"], SQUARE, 8)


@pytest.mark.parametrize(
    ("content", "labels"),
    [
        ("from,to\nNew York,Köln\nKöln,=Oslo\n", ["=Oslo", "Köln", "New York"]),
        ("ann bob\ncat dan\n", ["ann", "bob", "cat", "dan"]),
        ("node1,node2\nbob,carol\nalice,bob\n", ["alice", "bob", "carol"]),
        ("site1 site2\nsite3 site14\n", ["site1", "site14", "site2", "site3"]),
        ("a b\nc d\n", ["a", "b", "c", "d"]),
        ("source target\ntarget sink\n", ["sink", "source", "target"]),
        ("hub 1\nhub 2\n", ["1", "2", "hub"]),
        ("01 1\n1 NA\n", ["01", "1", "NA"]),
        ('"a b" "c, d"\n', ["a b", "c, d"]),
    ],
)
def test_no_node_is_invented_or_dropped(saved, content, labels):
    assert cavity.read_edges(saved(content)).labels == labels


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("1 2\n3 3\n", "line 2: '3' has a self-loop"),
        ("1 2\n3\n", "line 2: an edge needs two labels"),
        ("1 2\n1 3 4 5\n", "line 2: expected two labels"),
        ("u v\nann bob\nbob cat\n", "line 1: this could be a header or an edge"),
        ("4 6\n0 1\n0 2\n0 3\n1 2\n1 3\n2 3\n", "line 1: this looks like the numbers of nodes and edges"),
        ("1,2\n#N/A,3\n3,4\n", "line 2: '#N/A' among numbered nodes"),
        ("1 2\n2.0 2\n", "line 2: '2' has a self-loop"),
        ("# nothing\n", "no edges"),
        ("source,target\n", "no edges"),
        (b"PK\x03\x04\x00\x00", "not a text file"),
    ],
)
def test_edge_lists_that_are_refused(saved, content, cause):
    with pytest.raises(InputError, match=cause):
        cavity.read_edges(saved(content))


@pytest.mark.parametrize(
    ("content", "outcome"),
    [
        ("node,spin\r\n3,+1\r\n1,-1\r\n2,1.0\r\n", [-1, 1, 1]),
        ("spin,node,remark\n-1,1,a\n1,2,b\n1,3,c\n", [-1, 1, 1]),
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
