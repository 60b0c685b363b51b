"""The documents: all the chapters, for the general case and for four models."""

from pathlib import Path

import famsym
from derivations import (
    bootstrap_percolation,
    cavity_recursion,
    critical_amplitudes,
    critical_dynamics,
    edge_and_entropy,
    low_temperature,
    reachability,
    susceptibility,
)
from famsym.symbolic import typeset

CHAPTERS = (
    bootstrap_percolation,
    cavity_recursion,
    edge_and_entropy,
    susceptibility,
    reachability,
    critical_dynamics,
    critical_amplitudes,
    low_temperature,
)
MODELS = {"general": (), "z4_f2": (4, 2), "z5_f2": (5, 2), "z5_f3": (5, 3), "z6_f3": (6, 3)}


def path_of(name: str) -> Path:
    """Return the path of the document for one of MODELS."""
    return Path(__file__).with_name(f"{name}.md")


def render(name: str) -> str:
    """Run every chapter for one of MODELS, which asserts its steps, and return the Markdown."""
    eq = famsym.derive(*MODELS[name])
    title = (
        f"The glass phase for {f'(z, f) = {MODELS[name]}' if MODELS[name] else 'any (z, f)'}\n\n"
        "Written by `python -m derivations`, whose scripts assert each step. "
        "The theory is that of Perrupato and Rizzo, arXiv:2312.01430."
    )
    return typeset.markdown(title, [section for module in CHAPTERS for section in module.chapter(eq)])
