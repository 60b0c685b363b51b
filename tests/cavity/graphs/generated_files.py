"""Files of many kinds, each with known content: edge lists, spins, and tables for `check`.

A kind is one choice in each of a few respects, such as the separator and the header. `outcome` says whether the famsym
that is installed reads a file rightly. It uses only the public functions of version 0.1, so that version can run it:

    python tests/cavity/graphs/generated_files.py > tests/data/inputs/read_rightly_by_0.1.txt
"""

import random
import sys
import tempfile
from itertools import product
from pathlib import Path

import networkx as nx

import cavity

SEPARATORS = {"space": " ", "tab": "\t", "comma": ",", "semicolon": ";", "comma+space": ", ", "aligned": "   "}
TOPS = {
    "none": [],
    "comment": ["# made by run.py", "#"],
    "title": ["Results of the second run", ""],
    "numbered_title": ["Run 7, N = 1000, T = 0.5"],
    "short_title": ["Data"],
}
DRESSES = ["plain", "crlf", "empty_rows", "indented", "padded", "quoted", "remarks", "upper", "decimal_comma"]
INDICES = ["none", "none", "pandas", "R", "printed"]
ANIMALS = ["ant", "bee", "cat", "dog", "eel", "fox", "gnu", "hen", "owl", "pig", "ram", "yak"]
LABELS = {
    "from_0": str,
    "from_1": lambda k: str(k + 1),
    "sparse": lambda k: str(100 + 7 * k),
    "words": ANIMALS.__getitem__,
    "letters": "abcdefghijkl".__getitem__,
    "named": "n{}".format,
    "spaced": lambda k: f"Big {ANIMALS[k]}",
}
EXTRAS = {
    "none": ([], lambda rng: []),
    "weight": (["weight"], lambda rng: [f"{rng.uniform(0.1, 2):.2f}"]),
    "one": (["w"], lambda rng: ["1"]),
    "rating": (["rating"], lambda rng: [str(rng.randint(1, 5))]),
    "weight+time": (["weight", "time"], lambda rng: ["1", str(rng.randint(1000, 2000))]),
}
RESPECTS = {
    "edges": [LABELS, ["", "source target", "#from to", "node1 node2", "u v", "left right"], EXTRAS],
    "spins": [LABELS, ["", "node spin", "#node spin", "spin node", "who state", "id x spin"], ["1", "+1", "up", "1.0"]],
    "table": [["p q", "#p q", "p q q_error", "#p q s", "q p", "run p q", "p q remark"], ["1", "3"], ["one", "two"]],
}
POINTS = [("0.92", "0.92395", "0.03815"), ("0.95", "0.98239", "0.00840"), ("0.6", "0.04000", "0.67301")]


def kinds(reader, count):
    """A fixed sample of the kinds of file for a reader."""
    every_kind = list(product([reader], SEPARATORS, TOPS, DRESSES, INDICES, *RESPECTS[reader]))
    return list(dict.fromkeys(" | ".join(kind) for kind in random.Random(0).sample(every_kind, count)))


def written(header, rows, separator, top, dress, index):
    """The text of a file with this header and these rows."""
    separator, mark, header = SEPARATORS[separator], "# " if header.startswith("#") else "", header.lstrip("#").split()
    if dress == "decimal_comma":
        rows = [[cell.replace(".", ",") for cell in row] for row in rows]
    if dress == "upper":
        header = [heading.upper() for heading in header]
    is_blank = separator.strip(" ") == ""

    def quoted(cell):
        must = " " in cell if is_blank else separator.strip(" ") in cell
        return f'"{cell}"' if must or (dress == "quoted" and cell) else cell

    header, rows = list(map(quoted, header)), [list(map(quoted, row)) for row in rows]
    if index != "none" and header and not mark:
        rows = [[f'"{k + 1}"' if index == "R" else str(k), *row] for k, row in enumerate(rows)]
        header = ["", *header] if index == "pandas" else header
    lines = [separator.join(row) for row in rows]
    if dress == "empty_rows":
        lines[1:1] = ["", separator * 2]
    if dress == "remarks":
        lines[0] += "  # checked"
        lines[1:1] = ["# and the others"]
    lines = [*([mark + separator.join(header)] if header else []), *lines]
    if dress in ("indented", "padded"):
        lines = ["\t" + line if dress == "indented" else line + separator * 2 for line in lines]
    return ("\r\n" if dress == "crlf" else "\n").join([*TOPS[top], *lines, ""])


def outcome(kind, path, seed=0):
    """Write a file of this kind, and read it: "right", "right, with a warning", "asks" or "wrong"."""
    reader, *respects = kind.split(" | ")
    try:
        is_right, warnings = READERS[reader](path, random.Random(f"{kind} {seed}"), respects[:4], *respects[4:])
    except ValueError:
        return "asks"
    return ("right, with a warning" if warnings else "right") if is_right else "asks" if warnings else "wrong"


def read_edges(path, rng, style, labels, header, extra):
    graph = nx.gnm_random_graph(12, rng.randint(8, 24), rng.randrange(10**6))
    edges = [[LABELS[labels](end) for end in edge] for edge in graph.edges]
    if rng.random() < 0.5:
        edges = [rng.sample(edge, 2) for edge in rng.sample(edges, len(edges))]
    headings, cells = EXTRAS[extra]
    header = header and " ".join([header, *headings])
    path.write_bytes(written(header, [edge + cells(rng) for edge in edges], *style).encode())
    found = cavity.read_edges(path)
    named = {frozenset(found.labels[end] for end in edge) for edge in found.edges}
    return named == set(map(frozenset, edges)), found.warnings


def read_spins(path, rng, style, labels, header, spelling):
    spins = {LABELS[labels](k): rng.choice([1, -1]) for k in range(6)}
    spelled = {1: spelling, -1: "down" if spelling == "up" else "-" + spelling.lstrip("+")}
    order = {"spin node": (2, 0), "id x spin": (0, 1, 2)}.get(header, (0, 2))
    rows = [[(label, "0.25", spelled[spins[label]])[k] for k in order] for label in rng.sample(list(spins), 6)]
    path.write_bytes(written(header, rows, *style).encode())
    return cavity.read_spins(path, nx.path_graph(spins)).tolist() == list(spins.values()), ()


def read_table(path, rng, style, header, count, blocks):
    points = rng.sample(POINTS, int(count))
    cells = [{"p": p, "q": q, "s": s, "q_error": "0.00002", "run": "first", "remark": "good"} for p, q, s in points]
    block = written(header, [[row[name] for name in header.lstrip("#").split()] for row in cells], *style)
    copies = 1 if blocks == "one" else 2
    path.write_bytes("\n".join([block] * copies).encode())
    found = [(c.p, c.observable, c.value.value) for c in cavity.check(4, 2, path).comparisons if c.value]
    given = [(float(row["p"]), name, float(row[name])) for row in cells for name in "qs" if name in header.split()]
    return found == given * copies, ()


READERS = {"edges": read_edges, "spins": read_spins, "table": read_table}
QUICK = {"edges": 300, "spins": 100, "table": 20}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for reader, count in QUICK.items():
            for kind in kinds(reader, count):
                if outcome(kind, Path(folder, "file")).startswith("right"):
                    sys.stdout.write(kind + "\n")
