"""Join the pieces of a notebook's formula. A series comes as $...$ $...$, so that Jupyter can break its line."""

from docutils import nodes
from sphinx.application import Sphinx


def join_pieces(app: Sphinx, doctree: nodes.document, page: str) -> None:
    """Drop the inner dollar signs, which MyST-NB would typeset, since it strips only the outer ones."""
    for formula in doctree.findall(nodes.math_block):
        formula[:] = [nodes.Text(formula.astext().replace("$", " "))]


def setup(app: Sphinx) -> None:
    """Register the extension."""
    app.connect("doctree-resolved", join_pieces)
