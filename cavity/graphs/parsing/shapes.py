"""Is this an edge list at all? Matrices and tables of neighbours are also rows of labels, but mean something else."""

from cavity.graphs.parsing.listing import as_whole, is_count, is_data
from famsym.errors import InputError, counted
from famsym.io import PathLike
from famsym.io.cells import Line, Row, refusal
from famsym.io.numbers import is_number, parse_number

_ONE_EDGE_A_LINE = "which is not read; write one edge a line"


def refuse_other_formats(path: PathLike, comments: list[Line], rows: list[Row]) -> None:
    """Two formats that have no mark of their own. `rows` are all the lines that are no comments."""
    if _is_trivial_graph_format(comments, rows):
        cause = "its nodes, a line with only #, and its edges; keep only the edges, or if all are edges, delete the #"
        raise InputError(f"{path} looks like the Trivial Graph Format, which is not read: {cause}")
    if _is_metis(rows):
        raise InputError(f"{path} looks like the METIS format, with neighbours for each node, {_ONE_EDGE_A_LINE}")


def _is_trivial_graph_format(comments: list[Line], rows: list[Row]) -> bool:
    """Above the #, each line has a node and perhaps its name. Below it, edges join those nodes."""
    marks = [line.number for line in comments if line.written.strip() == "#"]
    if len(marks) != 1:
        return False
    above = [row.cells for row in rows if row.line < marks[0]]
    nodes = {cells[0] for cells in above}
    ends = {end for row in rows if row.line > marks[0] for end in row.cells[:2]}
    has_edges_above = any(cells[1] in nodes and cells[1] != cells[0] for cells in above if len(cells) > 1)
    return len(nodes) == len(above) and bool(ends) and ends <= nodes and not has_edges_above


def _is_metis(rows: list[Row]) -> bool:
    """Under the numbers of nodes and edges, row i names j whenever row j names i. A triangle is its own edge list."""
    size = len(rows) - 1
    if size <= 3 or rows[0].cells[0] != str(size):
        return False
    neighbours = {str(node): row.cells for node, row in enumerate(rows[1:], 1)}
    return all(j != i and i in neighbours.get(j, ()) for i in neighbours for j in neighbours[i])


def refuse_other_shapes(path: PathLike, rows: list[Row]) -> None:
    size = len(rows)
    if size > 2 and all(len(row.cells) - size in (0, 1) for row in rows):  # perhaps with names for its rows
        matrix = [list(map(as_whole, row.cells[-size:])) for row in rows]
        is_symmetric = matrix == [list(column) for column in zip(*matrix, strict=True)]
        has_no_diagonal = all(row[k] == "0" for k, row in enumerate(matrix))
        if (is_symmetric and has_no_diagonal) or all(set(row) <= {"0", "1"} for row in matrix):
            raise InputError(f"{path} looks like an adjacency matrix, {_ONE_EDGE_A_LINE}, or use Matrix Market")
    if size == 2 and all(len(row.cells) > 4 and all(map(is_count, map(as_whole, row.cells))) for row in rows):
        raise InputError(f"{path} looks like a row of sources above a row of targets, {_ONE_EDGE_A_LINE}")
    if all(row.cells[0].endswith(":") for row in rows):
        raise InputError(f"{path} looks like a list of neighbours for each node, {_ONE_EDGE_A_LINE}")


def require_even_rows(path: PathLike, rows: list[Row], headings: int | None) -> None:
    """No row is wider than its header. Without one, all are equally wide, except that a weight may be left out."""
    usual = len(rows[0].cells)
    for row in rows:
        found = len(row.cells)
        if headings and found > headings:
            raise refusal(path, row.line, f"it has {found} fields, but the header has {headings}")
        if not headings and found != usual and max(found, usual) > 3:
            raise refusal(
                path,
                row.line,
                f"expected two labels and the same columns on every line, but found {counted(found, 'field')} here "
                f"and {usual} on line {rows[0].line}; a list of neighbours for each node is not read",
            )


def require_weights(path: PathLike, rows: list[Row], first_weight: int) -> None:
    """For columns with no heading. A word after two words may be half of a label with a space in it."""
    for row in rows:
        words = [cell for cell in row.cells[first_weight:] if not is_data(cell)]
        if words and not all(map(is_number, row.cells[:first_weight])):
            cause = f"expected two labels and perhaps weights, but found {words[0]!r:.30} after them"
            raise refusal(path, row.line, f"{cause}; put labels with spaces in quotes, or name the columns in a header")


def doubts_about_weights(path: PathLike, a: list[str], b: list[str], weights: dict[int, list[str]]) -> list[str]:
    """`a` and `b` are the columns of the ends. Whole numbers beside them may be more nodes, and 0 may mean no edge."""
    if not weights:
        return []
    labels = set(map(as_whole, {*a, *b}))
    values = {k: set(map(as_whole, set(column))) - {""} for k, column in weights.items()}
    if len(weights) > 1 and all(len(found) > 1 and found <= labels for found in values.values()):
        remedy = "or name the columns: source target ..."
        raise InputError(f"{path} looks like a table of neighbours, {_ONE_EDGE_A_LINE}, {remedy}")

    k = min(weights)
    ignored = f"column {k + 1} was ignored as weights"
    is_constant = len(values[k]) == 1 and all(weights[k])
    if not is_constant and is_count(as_whole(b[0])) and all(map(is_count, values[k])):
        remedy = "if they are weights, say so in a header: source target weight"
        return [f"{ignored}, but its whole numbers could be nodes; {remedy}"]
    if any(number and number.value == 0 for number in map(parse_number, values[k])):
        return [f"{ignored}, so a line with a weight of 0 is an edge too"]
    return []
