"""Sphinx settings for the manual. In the root of the repository, run

    sphinx-build -EW -c docs/site . build/site

The sources are the pages where they stand, so a link between two files works in the repository and on the site alike.
"""

import sys
from importlib.metadata import version as installed_version
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent / "extensions"))

project = "famsym"
release = installed_version("famsym")
extensions = ["myst_nb", "sphinx.ext.autodoc", "numpydoc"]
extensions += ["front_page", "api_pages", "command_pages", "source_pages", "notebook_formulas", "offline"]  # our own

root_doc = "README"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/*.md", "docs/*.ipynb", "docs/site/*.rst", "derivations/*.md"]
exclude_patterns = [".*", "build", "**/.ipynb_checkpoints"]

# Markdown as a repository viewer reads it: $...$ and ```math are formulas, and a heading is a link target.
myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 4
smartquotes = False  # They would turn --p into a dash.
highlight_language = "text"

nb_execution_mode = "force"
nb_execution_in_temp = True
nb_execution_timeout = 240  # seconds for one cell, which may have to compile kernels
nb_execution_raise_on_error = True
nb_render_markdown_format = "myst"  # Results show themselves as Markdown with tables and formulas.

default_role = "py:obj"  # In a docstring, `famsym.Model` becomes a link.
autodoc_typehints = "none"  # The docstring says in words what each argument takes.
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"famsym {release}"
html_static_path = ["static"]
html_css_files = ["site.css"]
html_show_copyright = False
html_copy_source = False
