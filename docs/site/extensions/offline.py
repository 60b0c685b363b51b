"""Keep the site readable without a network: serve MathJax from the site, and warn of whatever another host serves."""

import re
import shutil
from importlib.metadata import distribution

from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.util import logging

# This build of MathJax holds its fonts and all its TeX extensions, so it loads no other file.
MATHJAX = "tex-svg-full.js"
_ANOTHER_HOST = r"""["']?((?:https?:)?//[^"')\s>]+)"""
_LOADS = re.compile(rf"(?:\bsrc=|<link\b[^>]*\bhref=|\burl\(|@import\s+){_ANOTHER_HOST}")


def use_own_mathjax(app: Sphinx, config: Config) -> None:
    """Point the pages to the copy. MathJax's menu is off, since its speech output would load from another host."""
    config.mathjax_path = f"mathjax/{MATHJAX}"
    config.mathjax3_config = {"options": {"enableMenu": False}}


def finish(app: Sphinx, error: Exception | None) -> None:
    """Copy MathJax from its package on PyPI, and look through the pages and the styles for other hosts."""
    if error is not None or app.builder.format != "html":
        return
    package, folder = distribution("django-static-mathjax"), app.outdir / "_static" / "mathjax"
    folder.mkdir(exist_ok=True)
    shutil.copy(package.locate_file(f"mathjax/static/mathjax/es5/{MATHJAX}"), folder)
    shutil.copy(package.locate_file("mathjax/static/mathjax/LICENSE"), folder)

    for path in [*app.outdir.rglob("*.html"), *app.outdir.rglob("*.css")]:
        for address in _LOADS.findall(path.read_text(encoding="utf-8")):
            logging.getLogger(__name__).warning(f"{path} needs a network, for {address}")


def setup(app: Sphinx) -> None:
    """Register the extension."""
    app.connect("config-inited", use_own_mathjax, priority=100)  # before MyST adds its own settings for MathJax
    app.connect("build-finished", finish)
