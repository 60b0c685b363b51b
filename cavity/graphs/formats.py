"""Reading a graph from a file: detecting its format, and the standard formats.

A standard format is known by how its text begins, and is read by SciPy or networkx, after the least repair that real
files need. Any other text is an edge list. The graph says what was read and what was ignored.
"""

import io
import re
from collections.abc import Callable, Collection
from dataclasses import replace
from itertools import takewhile
from pathlib import Path
from typing import TYPE_CHECKING
from xml.etree import ElementTree

import numpy as np

from cavity.graphs.edge_list import Listing, indexed, parse_edge_list
from cavity.graphs.graph import Graph, from_edges, simplifications
from famsym.errors import InputError, counted
from famsym.io import PathLike
from famsym.io.cells import Line, abridged, refusal, summary, without_first_lines
from famsym.io.layout import Columns, Stated
from famsym.io.text import read_text, require_rows
from famsym.running.resources import require_memory

if TYPE_CHECKING:
    import networkx

_BYTES_PER_NODE = 200  # for its label, and its entries in the dicts of a reader
_BYTES_PER_NETWORKX_NODE = 1500
_BEGINNING = 20_000  # characters in which a format must show itself
_REAL = r"[-+]?(?:[\d.]++(?:[ed][-+]?\d++)?|inf|nan)"
# What says which nodes a graph has and which are joined, in GraphML and GEXF. networkx refuses a hyperedge.
_XML_ELEMENTS = {"graph", "nodes", "node", "edges", "edge", "hyperedge"}
_XML_ATTRIBUTES = {"id", "source", "target", "edgedefault", "defaultedgetype"}
_PAJEK_WORD = re.compile(r"""\"([^"]*+)"|'([^']*+)'(?!\S)|(\S+)""")  # The apostrophe of d'Arc opens no quote.


def read_edges(path: PathLike, *, drop_loops: bool = False, columns: Columns = None, skip: int | None = None) -> Graph:
    """Read a graph: an edge list, or a file in Matrix Market, GML, GraphML, GEXF, Pajek or DIMACS format.

    Parameters
    ----------
    path : str or Path
        The file, which may be compressed. Its content decides the format.
    drop_loops : bool
        Leave out self-loops, which are otherwise refused. Their nodes stay.
    columns : str or sequence, optional
        The two columns of an edge list that hold the end nodes, by their numbers from 1 or by their headings:
        `"2,3"`, `(2, 3)` or `"from_bus,to_bus"`. By default they are guessed.
    skip : int, optional
        The number of lines to skip at the top, comments and empty lines included. A line that could be either a
        header or an edge is then an edge.

    Returns
    -------
    Graph
        Its labels are text. The sites of an edge list are sorted by label, as numbers if all labels are whole
        numbers; other formats keep their order. Its `reading` says what was read and what was ignored, and its
        `warnings` what may have been misread.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "contacts.txt")
    ...     _ = path.write_text("20 ann bob\\n40 bob cat\\n")
    ...     read_edges(path, columns="2,3").labels
    ['ann', 'bob', 'cat']
    """
    stated = Stated.of(columns, skip)
    text = without_first_lines(read_text(path), stated.skip or 0)
    listing = _parse_standard_format(path, text, stated) or parse_edge_list(path, text, stated)
    if not listing.labels:
        raise InputError(f"{path} has no nodes")

    is_loop = listing.edges[:, 0] == listing.edges[:, 1]
    loops = int(is_loop.sum())
    if loops and not drop_loops:
        raise _self_loops(path, listing, first=int(is_loop.argmax()), count=loops)
    graph = from_edges(listing.edges[~is_loop], listing.labels)

    edges = len(graph.neighbours) // 2
    dropped = {"self-loop": loops, "repeated edge": len(listing.edges) - loops - edges}
    ignored = [*stated.ignored, *listing.ignored, *(counted(count, what) for what, count in dropped.items() if count)]
    name = Path(path).name
    read = f"read {name} as {listing.form}: {counted(len(graph), 'site')} and {counted(edges, 'edge')}"
    warnings = tuple(f"{name}: {warning}" for warning in listing.warnings)
    return replace(graph, reading=(summary(read, ignored),), warnings=warnings)


def _self_loops(path: PathLike, listing: Listing, first: int, count: int) -> InputError:
    """The refusal of self-loops. If the layout is in doubt, that is their likelier cause, and comes first."""
    loop = f"{listing.labels[listing.edges[first, 0]]!r:.60} has a self-loop, and a spin cannot facilitate itself"
    remedy = f"the file has {counted(count, 'self-loop')}, which --drop-loops (drop_loops=True) leaves out"
    if about_columns := next((warning for warning in listing.warnings if "--columns" in warning), None):
        remedy = f"{about_columns}; if the columns are right, {remedy}"
    cause = f"{loop}; {remedy}"
    return refusal(path, listing.lines[first], cause) if listing.lines else InputError(f"{path}: {cause}")


def _parse_standard_format(path: PathLike, text: str, stated: Stated) -> Listing | None:
    """None if the text is in no standard format, and so may be an edge list."""
    beginning = re.sub(r"(?im)^[ \t]*+(#|%(?!%?MatrixMarket)|//).*", "", text.lstrip()[:_BEGINNING]).lstrip()
    for name, (pattern, parse) in _READ.items():
        if not re.match(pattern, beginning, re.IGNORECASE):
            continue
        if stated.columns is not None:
            raise InputError(f"{path} is in the {name} format, which fixes its columns; leave --columns out")
        try:
            return replace(parse(text), form=name)
        except InputError:
            raise
        except ImportError as error:  # networkx needs the module bz2, which some builds of Python lack.
            raise InputError(f"{path} is in the {name} format, whose reader cannot be imported: {error}") from None
        except Exception as error:  # The libraries raise every kind of error for a damaged file.
            cause = " ".join(str(error).split()) or "it ends too soon"
            raise InputError(f"{path} is in the {name} format, but cannot be read: {cause:.150}") from None
    for name, pattern in _NOT_READ.items():
        if stated.columns is None and re.match(pattern, beginning, re.IGNORECASE):
            raise InputError(f"{path} is in the {name} format, which is not read; save it as an edge list or GraphML")
    require_rows(path, text)
    return None


def _numbered(size: int, bytes_per_node: int = _BYTES_PER_NODE) -> list[str]:
    """The labels 1 to `size`. A damaged file may claim more nodes than the memory holds."""
    require_memory(f"a graph of {size:,} nodes", bytes_per_node * size, "check the number of nodes in the file")
    return [str(k + 1) for k in range(size)]


def _matrix_market(text: str) -> Listing:
    """SciPy reads a value up to the first unexpected character, so `0,5` or an integer `0.5` would be 0."""
    from scipy import io as scipy_io
    from scipy import sparse

    banner, _, body = text.strip().replace("\xa0", " ").partition("\n")
    body = body.replace(",", ".").replace(" +", " ")
    data = f"{re.sub(r'(?i)(unsigned-)?integer', 'real', banner)}\n{body}\n".encode()
    rows, columns, entries, storage, values, symmetry = scipy_io.mminfo(io.BytesIO(data))
    if rows != columns:
        raise ValueError(f"the matrix is {rows} by {columns}, and an adjacency matrix is square")
    if entries > 2 * len(data):  # SciPy would allocate them all first. Half of a symmetric matrix is left out.
        raise ValueError(f"it is too short for the {entries:,} entries that it promises")
    labels = _numbered(rows)
    matrix = sparse.coo_array(scipy_io.mmread(io.BytesIO(data)))
    is_edge = matrix.data != 0
    entry = (r"\d++[ \t]++\d++[ \t]" if storage == "coordinate" else "") + rf"(?:[ \t]*+{_REAL})++"
    could_be_cut = storage != "coordinate" or not is_edge.all()
    if could_be_cut and (odd := re.search(rf"(?im)^(?![ \t]*+(?:%.*|{entry})?\s*?$).++", body)):
        raise ValueError(f"{abridged(odd[0])} is no entry; its indices must be whole numbers, and its value a decimal")
    edges = np.column_stack([matrix.row, matrix.col])[is_edge]
    if symmetry != "general":  # SciPy fills in the other triangle.
        edges = edges[edges[:, 0] >= edges[:, 1]]
    ignored = "the values of the entries" + ("" if is_edge.all() else ", and entries of 0")
    return Listing(labels, edges, ignored=[] if values == "pattern" else [ignored])


def _from_networkx(graph: "networkx.Graph", names: dict | None = None) -> Listing:
    """Nodes go by their `names` if all have one of their own, and otherwise by their ids."""
    attributes = sorted({str(key) for _, _, data in graph.edges(data=True) for key in data} - {"id"})
    ignored = [f"the edges' {', '.join(attributes):.60}"] if attributes else []
    if not names or len(set(map(str, names.values()))) < len(graph):
        ignored += ["the labels, since not every node has its own"] if names else []
        names = {node: node for node in graph}
    labels, edges = indexed((str(names[end]) for edge in graph.edges() for end in edge), (str(names[n]) for n in graph))
    return Listing(labels, edges, ignored=ignored, warnings=list(simplifications(graph)))


def _gml(text: str) -> Listing:
    """networkx refuses a repeated edge, unless the file declares a multigraph."""
    import networkx

    multigraph = re.sub(r"(?m)^[^#\n]*?\bgraph\s*+\[", r"\g<0> multigraph 1 ", text, count=1)
    graph = networkx.parse_gml(multigraph, label="id")
    return _from_networkx(graph, networkx.get_node_attributes(graph, "label"))


def _bare_xml(text: str, namespace: str) -> tuple[str, list[str]]:
    """The XML with only its nodes and edges, in the namespace that networkx expects; and what the edges lost.

    Programs write other namespaces for the same elements, and data that networkx refuses: undeclared, of another type
    than declared, or of a newer version.
    """
    root = ElementTree.fromstring(text.strip())
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    declared = (*root.iter("key"), *root.iter("attribute"))
    titles = {key.get("id"): key.get("attr.name") or key.get("title") for key in declared}
    keys = {name for edge in root.iter("edge") for name in edge.attrib} - _XML_ATTRIBUTES
    keys |= {part.get("key") or part.get("for", "") for edge in root.iter("edge") for part in edge.iter()} - {""}
    for element in root.iter():
        element[:] = [child for child in element if child.tag in _XML_ELEMENTS]
        element.attrib = {name: value for name, value in element.attrib.items() if name in _XML_ATTRIBUTES}
    if (graphs := len(list(root.iter("graph")))) > 1:
        raise ValueError(f"it holds {graphs} graphs; save one of them")
    root.set("xmlns", namespace)
    lost = ", ".join(sorted(titles.get(key) or key for key in keys))
    return ElementTree.tostring(root, "unicode"), [f"the edges' {lost:.60}"] if lost else []


def _graphml(text: str) -> Listing:
    import networkx

    bare, ignored = _bare_xml(text, "http://graphml.graphdrawing.org/xmlns")
    return replace(_from_networkx(networkx.parse_graphml(bare)), ignored=ignored)


def _gexf(text: str) -> Listing:
    """Nodes and edges are the same in every version of GEXF, so each is read as 1.2."""
    import networkx

    bare, ignored = _bare_xml(text, "http://www.gexf.net/1.2draft")
    return replace(_from_networkx(networkx.read_gexf(io.StringIO(bare))), ignored=ignored)


def _pajek(text: str) -> Listing:
    """networkx takes any line for an edge, and merges vertices of one label. So it gets only numbers and links."""
    import networkx

    (heading, *vertices), link_sections, ignored = _pajek_sections(text)
    size, *first_mode = map(int, takewhile(str.isdigit, heading.text.split()[1:3]))
    names = {node: node for node in _numbered(size, _BYTES_PER_NETWORKX_NODE)}
    for line in vertices:
        node, *label = _pajek_words(line, names, vertices=1)
        names[node] = label[0] if label else node

    links, is_directed = [], False
    for heading, *lines in link_sections:
        kind = heading.text.split()[0].lower()
        is_directed |= bool(lines) and (kind == "*arcs" or (kind == "*matrix" and not first_mode))
        if kind == "*matrix":
            links += _pajek_matrix(lines, size, *first_mode)
            continue
        rows = [_pajek_words(line, names, vertices=2) for line in lines]
        links += [f"{row[0]} {row[1]}" for row in rows]
        ignored += ["the edges' weight"] if any(len(row) > 2 for row in rows) else []

    numbered = [f"*vertices {size}", *(f"{node} {node}" for node in names), "*arcs" if is_directed else "*edges"]
    listing = _from_networkx(networkx.parse_pajek(numbered + links), names)
    return replace(listing, ignored=[*listing.ignored, *dict.fromkeys(ignored)])


def _pajek_words(line: Line, nodes: Collection[str], vertices: int) -> list[str]:
    """The words of a line that starts with the numbers of so many `vertices`, after that of a relation, as in `2:`."""
    words = ["".join(parts) for parts in _PAJEK_WORD.findall(re.sub(r"^\d++:", "", line.text))]
    words[:vertices] = (word.lstrip("0") for word in words[:vertices])
    if len(words) < vertices or not all(word in nodes for word in words[:vertices]):
        raise ValueError(f"line {line.number} does not name vertices from 1 to {len(nodes)}")
    return words


def _pajek_matrix(lines: list[Line], size: int, first_mode: int = 0) -> list[str]:
    """The links of a matrix. In a two-mode network, the rows are the first vertices and the columns the others."""
    entries = [float(entry.replace(",", ".")) for line in lines for entry in line.text.split()]
    rows, columns = first_mode or size, size - first_mode
    if len(entries) != rows * columns:
        raise ValueError(f"its matrix has {len(entries)} entries, and not {rows} by {columns}")
    return [f"{i + 1} {first_mode + j + 1}" for i, j in np.argwhere(np.reshape(entries, (rows, columns)))]


def _pajek_sections(text: str) -> tuple[list[Line], list[list[Line]], list[str]]:
    """The lines of the section *Vertices and of each section of links, and the other sections in words."""
    sections: list[list[Line]] = []
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if line.startswith("*"):
            sections.append([])
        if sections and line and line[0] not in "%#":
            sections[-1].append(Line(number, line))

    vertices, links, ignored, is_in_network = [], [], [], True
    for section in sections:
        name = section[0].text.split()[0]
        match name.lower():
            case "*network":
                is_in_network = True
            case "*vertices":
                vertices += [section] if is_in_network else []
            case "*edges" | "*arcs" | "*matrix":
                links.append(section)
            case "*description":
                ignored.append(f"the section {name}")
            case "*partition" | "*vector" | "*permutation" | "*cluster" | "*hierarchy":
                ignored.append(f"the section {name}")
                is_in_network = False  # It has a *Vertices of its own.
            case _:
                raise ValueError(f"line {section[0].number}: the section {name} is not read; use *Edges")
    if len(vertices) != 1:
        raise ValueError(f"it holds {len(vertices)} networks; save one")
    return vertices[0], links, ignored


def _dimacs(text: str) -> Listing:
    """`p edge N M`, and then M lines such as `e 1 2`. No library of ours reads it."""
    rows = [words for words in map(str.split, text.split("\n")) if words and words[0][0] not in "c#%"]
    (_, _, nodes, promised), edges = rows[0], rows[1:]
    if others := {row[0] for row in edges} - {"e", "a"}:
        raise ValueError(f"lines that start with {min(others)!r} are not read")
    labels, ends = indexed((end for row in edges for end in (row[1], row[2])), _numbered(int(nodes)))
    if len(labels) > int(nodes):
        raise ValueError(f"{labels[-1]!r} is not a node from 1 to {nodes}")
    listing = Listing(labels, ends, ignored=["weights"] if any(len(row) > 3 for row in edges) else [])
    if int(promised) not in (len(edges), 2 * len(edges), len(edges) / 2):
        listing.warnings.append(f"it promises {promised} edges, but lists {len(edges)}")
    return listing


_XML = r"(?><\?xml[^>]*+>|<!--[\s\S]*?-->|<!doctype[^>]*+>|\s)*+"
# How each format begins, after its comments. Possessive quantifiers keep the time of a failed match linear.
_READ: dict[str, tuple[str, Callable[[str], Listing]]] = {
    "Matrix Market": (r"%%?MatrixMarket", _matrix_market),
    "GML": (r'(\w++\s++("[^"]*+"|[\d.]++)\s++){0,5}graph\s*+\[', _gml),
    "GraphML": (rf"{_XML}<graphml", _graphml),
    "GEXF": (rf"{_XML}<gexf", _gexf),
    "Pajek": (r"\*(network|vertices|description|partition|vector)\b", _pajek),
    "DIMACS": (r"(?:c\b.*+\s++)*+p ++[a-z]++ ++\d++ ++\d++ *+\n", _dimacs),
}
_NOT_READ = {
    "Graphviz (DOT)": r'(?>/\*[\s\S]*?\*/\s*)?(strict\s++)?(di)?graph\s*+(\w++|"[^"]*+")?\s*+\{',
    "graph6 or sparse6": r">>(graph|sparse)6<<",
    "LEDA": r"LEDA\.GRAPH",
    "UCINET (DL)": r"dl[\s,]+n\s*=",
    "GDF": r"nodedef>",
    "MATPOWER case": r"function\s++mpc\s*+=",
    "NetDraw (VNA)": r"\*(node|tie) data",
    "Tulip": r"\(tlp\b",
}
