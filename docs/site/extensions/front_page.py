"""Make the README the front page of the site, with the table of contents that only Sphinx can read."""

import shutil
from pathlib import Path

from sphinx.application import Sphinx


def append_contents(app: Sphinx, page: str, source: list[str]) -> None:
    """Add the toctrees of contents.md to the README."""
    if page == app.config.root_doc:
        source[0] += "\n" + Path(app.confdir, "contents.md").read_text(encoding="utf-8")


def copy_to_index(app: Sphinx, error: Exception | None) -> None:
    """Give the front page the name that a web server looks for."""
    if error is None and app.builder.format == "html":
        shutil.copyfile(app.outdir / f"{app.config.root_doc}.html", app.outdir / "index.html")


def setup(app: Sphinx) -> None:
    """Register the extension."""
    app.connect("source-read", append_contents)
    app.connect("build-finished", copy_to_index)
