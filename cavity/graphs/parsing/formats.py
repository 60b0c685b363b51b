"""The standard formats of graphs. Each is known by how its text begins, and read by SciPy or networkx."""

import io
import re
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from cavity.graphs.graph import simplifications
from cavity.graphs.parsing.listing import Listing, indexed
from famsym.errors import InputError, counted
from famsym.io import PathLike
from famsym.io.text import require_rows
from famsym.running.limits import require_memory

if TYPE_CHECKING:
    import networkx

_BYTES_PER_NODE = 200


def parse_standard_format(path: PathLike, text: str) -> Listing | None:
    """None if the text is in no standard format, and so may be an edge list."""
    beginning = re.sub(r"(?m)^\s*(#|%(?!%?MatrixMarket)|//).*", "", text[:20_000], flags=re.IGNORECASE).lstrip()
    for name, (pattern, parse) in _READ.items():
        if re.match(pattern, beginning, re.IGNORECASE):
            try:
                listing = parse(text)
            except InputError:
                raise
            except Exception as error:  # The libraries raise every kind of error for a damaged file.
                cause = " ".join(str(error).split()) or "it ends too soon"
                raise InputError(f"{path} is in the {name} format, but cannot be read: {cause:.150}") from None
            listing.form = name
            return listing
    for name, pattern in _NOT_READ.items():
        if re.match(pattern, beginning, re.IGNORECASE):
            raise InputError(f"{path} is in the {name} format, which is not read; save it as an edge list or GraphML")
    require_rows(path, text)
    return None


def _numbered(size: int) -> list[str]:
    require_memory(f"a graph of {size:,} nodes", _BYTES_PER_NODE * size, "check the number of nodes in the file")
    return [str(k + 1) for k in range(size)]


def _matrix_market(text: str) -> Listing:
    from scipy import io as scipy_io
    from scipy import sparse

    data = (text.strip().replace("\xa0", " ") + "\n").encode()
    rows, columns, _, _, values, symmetry = scipy_io.mminfo(io.BytesIO(data))
    if rows != columns:
        raise ValueError(f"the matrix is {rows} by {columns}, and an adjacency matrix is square")
    labels = _numbered(rows)
    matrix = sparse.coo_array(scipy_io.mmread(io.BytesIO(data)))
    is_edge = matrix.data != 0
    listing = Listing(labels, np.column_stack([matrix.row, matrix.col])[is_edge])
    if symmetry != "general":  # SciPy fills in the other triangle.
        listing.edges = listing.edges[listing.edges[:, 0] >= listing.edges[:, 1]]
    if values != "pattern":
        listing.ignored.append("the values of the entries" + ("" if is_edge.all() else ", and entries of 0"))
    return listing


def _from_networkx(graph: "networkx.Graph", names: dict | None = None) -> Listing:
    """Nodes go by their `names`, if all have one of their own."""
    if not names or len(set(map(str, names.values()))) < len(graph):
        names = {node: node for node in graph}
    labels, edges = indexed(((str(names[a]), str(names[b])) for a, b in graph.edges()), (str(names[n]) for n in graph))
    attributes = sorted({str(key) for _, _, data in graph.edges(data=True) for key in data} - {"id"})
    ignored = [f"the edges' {', '.join(attributes):.60}"] if attributes else []
    return Listing(labels, edges, ignored=ignored, doubts=list(simplifications(graph)))


def _gml(text: str) -> Listing:
    import networkx

    # networkx refuses a repeated edge, unless the file declares a multigraph.
    graph = networkx.parse_gml(re.sub(r"(?m)^[^#\n]*?\bgraph\s*\[", r"\g<0> multigraph 1 ", text, count=1), label="id")
    return _from_networkx(graph, networkx.get_node_attributes(graph, "label"))


def _graphml(text: str) -> Listing:
    import networkx

    if (graphs := len(re.findall(r"<graph[\s>]", text))) > 1:
        raise ValueError(f"it holds {graphs} graphs; save one of them")
    return _from_networkx(networkx.parse_graphml(text.strip()))


def _gexf(text: str) -> Listing:
    import networkx

    return _from_networkx(networkx.read_gexf(io.StringIO(text.strip())))


def _pajek(text: str) -> Listing:
    """networkx takes any line for an edge, and needs a line for each vertex. So it gets the file tidied."""
    import networkx

    vertices: dict[str, str] = {}
    links: dict[str, list[str]] = {"*edges": [], "*arcs": [], "*matrix": []}
    section = ""
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        words = line.split()
        if not words or line[0] in "%#":
            continue
        if line[0] == "*":
            section = words[0].lower()
            if section == "*vertices" and not vertices:
                vertices = {k: f"{k} {k}" for k in _numbered(int(words[1]))}
            elif section not in (*links, "*network"):
                raise ValueError(f"line {number}: the section {words[0]} is not read; use *Edges")
        elif section == "*matrix":
            row = len(links[section]) % len(vertices) + 1
            links[section].append(line)
            links["*arcs"] += [f"{row} {k}" for k, entry in enumerate(words, 1) if float(entry)]
        elif section == "*vertices" and words[0] in vertices:
            vertices[words[0]] = line if len(words) > 1 else vertices[words[0]]
        elif section in links and len(words) > 1 and words[0] in vertices and words[1] in vertices:
            links[section].append(line)
        else:
            raise ValueError(f"line {number} does not name vertices from 1 to {len(vertices)}")
    tidy = [f"*vertices {len(vertices)}", *vertices.values(), "*arcs" if links["*arcs"] else "*edges"]
    graph = networkx.parse_pajek(tidy + links["*arcs"] + links["*edges"])
    if len(graph) != len(vertices):
        raise ValueError(f"its {len(vertices)} vertices have only {counted(len(graph), 'different label')}")
    return _from_networkx(graph)


def _dimacs(text: str) -> Listing:
    """`p edge N M`, and then M lines such as `e 1 2`. No library of ours reads it."""
    rows = [words for words in map(str.split, text.split("\n")) if words and words[0][0] not in "c#%"]
    (_, _, nodes, promised), edges = rows[0], rows[1:]
    if others := {row[0] for row in edges} - {"e", "a"}:
        raise ValueError(f"lines that start with {min(others)!r} are not read")
    labels, ends = indexed(((row[1], row[2]) for row in edges), _numbered(int(nodes)))
    if len(labels) > int(nodes):
        raise ValueError(f"{labels[-1]!r} is not a node from 1 to {nodes}")
    listing = Listing(labels, ends, ignored=["weights"] if any(len(row) > 3 for row in edges) else [])
    if int(promised) not in (len(edges), 2 * len(edges), len(edges) / 2):
        listing.doubts.append(f"it promises {promised} edges, but lists {len(edges)}")
    return listing


_XML = r"(<\?xml[^>]*>|<!--[\s\S]*?-->|<!doctype[^>]*>|\s)*"
_READ: dict[str, tuple[str, Callable[[str], Listing]]] = {
    "Matrix Market": (r"%%?MatrixMarket", _matrix_market),
    "GML": (r'(\w+\s+("[^"]*"|[\d.]+)\s+){0,5}graph\s*\[', _gml),
    "GraphML": (rf"{_XML}<graphml", _graphml),
    "GEXF": (rf"{_XML}<gexf", _gexf),
    "Pajek": (r"\*(network|vertices)\b", _pajek),
    "DIMACS": (r"(c\b.*\s+)*p +[a-z]+ +\d+ +\d+ *\n", _dimacs),
}
_NOT_READ = {
    "Graphviz (DOT)": r'(/\*[\s\S]*?\*/\s*)?(strict\s+)?(di)?graph\s*(\w+|"[^"]*")?\s*\{',
    "graph6 or sparse6": r">>(graph|sparse)6<<",
    "LEDA": r"LEDA\.GRAPH",
    "UCINET (DL)": r"dl[\s,]+n\s*=",
    "GDF": r"nodedef>",
    "Tulip": r"\(tlp\b",
}
