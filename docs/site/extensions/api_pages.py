"""The directive `public-names`, which documents every name in the `__all__` of a package."""

import inspect
import re
from importlib import import_module
from typing import Any

from docutils import nodes
from numpydoc.docscrape import NumpyDocString
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective

# Code is text in backticks, or an example up to the next blank line.
_CODE_OR_BAR = re.compile(r"(?P<code>`+[^`]+`+|>>> .*(?:\n.+)*)|\|")


class PublicNames(SphinxDirective):
    """List the functions of a package, and then its classes."""

    required_arguments = 1

    def run(self) -> list[nodes.Node]:
        """Write an autodoc directive for each name, and parse them."""
        package = import_module(self.arguments[0])
        public = {name: getattr(package, name) for name in sorted(package.__all__)}
        classes = {name: value for name, value in public.items() if inspect.isclass(value)}
        lines = [f".. currentmodule:: {package.__name__}", "", "Functions", "---------", ""]
        lines += [f".. autofunction:: {name}" for name in public if name not in classes]
        lines += ["", "Classes", "-------", ""]
        for name, value in classes.items():
            lines += [f".. autoclass:: {name}", ""]
            lines += [f"   .. automethod:: {method}" for method in public_methods(value)] + [""]
        return self.parse_text_to_nodes("\n".join(lines), allow_section_headings=True)


def public_methods(cls: type) -> list[str]:
    """Name the methods for users: those with an example, and the conversions. The others serve famsym itself."""
    return [
        name
        for name, method in inspect.getmembers(cls, inspect.isfunction)
        if name == "save" or name.startswith("to_") or (name[0] != "_" and _has_section(method, "Examples"))
    ]


def _has_section(documented: Any, title: str) -> bool:
    return bool(NumpyDocString(inspect.getdoc(documented) or "")[title])


def hide_private_constructor(
    app: Sphinx, kind: str, name: str, value: Any, options: Any, signature: str | None, returns: str | None
) -> tuple[str, None] | None:
    """Leave out the arguments of a class that documents none, such as a result, which users never construct."""
    return ("", None) if signature and inspect.isclass(value) and not _has_section(value, "Parameters") else None


def keep_absolute_values(app: Sphinx, kind: str, name: str, value: Any, options: Any, lines: list[str]) -> None:
    """Escape the bars of |x|, which reStructuredText would read as a substitution. Code is left as it is."""
    lines[:] = _CODE_OR_BAR.sub(lambda found: found["code"] or r"\|", "\n".join(lines)).split("\n")


def setup(app: Sphinx) -> None:
    """Register the extension."""
    app.add_directive("public-names", PublicNames)
    app.connect("autodoc-process-signature", hide_private_constructor, priority=400)
    app.connect("autodoc-process-docstring", keep_absolute_values)
