"""Show a Python file that a page links to as a page of the site. MyST by itself would offer it as a download."""

import ast
from collections.abc import Iterator
from html import escape
from pathlib import Path

from docutils import nodes
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer
from sphinx.addnodes import download_reference
from sphinx.application import Sphinx

_linked_files: set[str] = set()


def link_to_pages(app: Sphinx, doctree: nodes.document, page: str) -> None:
    """Turn each link to a Python file into a link to its page, at the definition that the link's text names."""
    for link in list(doctree.findall(download_reference)):
        file, path = app.env.relfn2path(link["reftarget"], page)
        if file.endswith(".py"):
            _linked_files.add(file)
            address = app.builder.get_relative_uri(page, f"source/{file}")
            line = _line_of(link.astext(), Path(path).read_text(encoding="utf-8"))
            link.replace_self(nodes.reference("", "", *link.children, internal=True, refuri=f"{address}#line-{line}"))


def _line_of(name: str, source: str) -> int:
    """Return the line that defines `function` or `Class.method`, or the first line if none does."""
    node: ast.AST = ast.parse(source)
    for part in name.split("."):
        node = next((child for child in ast.iter_child_nodes(node) if getattr(child, "name", None) == part), node)
    return getattr(node, "lineno", 1)


def source_pages(app: Sphinx) -> Iterator[tuple[str, dict[str, str], str]]:
    """Yield the name, the content and the template of the page of each linked file."""
    for file in sorted(_linked_files):
        source = (app.srcdir / file).read_text(encoding="utf-8")
        code = highlight(source, PythonLexer(), HtmlFormatter(cssclass="highlight source", linespans="line"))
        yield f"source/{file}", {"title": file, "body": f"<h2>{escape(file)}</h2>{code}"}, "page.html"


def setup(app: Sphinx) -> None:
    """Register the extension."""
    app.connect("doctree-resolved", link_to_pages)
    app.connect("html-collect-pages", source_pages)
