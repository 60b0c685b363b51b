"""The function `reproduce`, which draws every data figure of the paper and writes a page that shows them."""

import os
from concurrent.futures import Executor
from pathlib import Path

from cavity.figures import paper, published
from cavity.figures.study import SIZES, Study
from cavity.options import RunOptions
from famsym.codegen.program import require_compilable
from famsym.errors import InputError, require_choice, require_int
from famsym.io import PathLike
from famsym.io.atomic import require_writable, write_text
from famsym.model import Model
from famsym.results import plotting
from famsym.results.table import Table
from famsym.running.progress import progress
from famsym.running.resources import count_jobs


def _table_of_simulations(study: Study) -> Table:
    sizes, rows = ("sites", "sweeps", "samples", "replicas"), []
    for name, runs in study.runs.items():
        for run in runs:
            dynamics = None if run.x_dynamics is None else f"{run.x_dynamics:.4g}"
            rows.append(
                (name, f"{run.x:.4g}", dynamics, *(run.details[size] for size in sizes), "; ".join(run.warnings))
            )
    return Table(("run", "x", "x of the dynamics", *sizes, "warnings"), rows)


def _page(study: Study, figures: list[str]) -> str:
    """Write the Markdown page: the comparison with the paper, the figures, and the sizes and warnings of the runs."""
    parts = [f"# The figures of Perrupato and Rizzo, arXiv:2312.01430, for (z, f) = {study.model}"]
    if study.model == published.PAPER_MODEL:
        parts += ["## The paper's numbers beside ours", published.comparison(study).markdown()]
    parts += ["## Figures", *figures]
    parts += [
        "## Simulations",
        f"Sizes: {study.sizes}. Seed: {study.options['seed']}.",
        _table_of_simulations(study).markdown(),
    ]
    if study.warnings:
        parts += ["## Limits of the cavity curves", "\n".join(f"- {line}" for line in dict.fromkeys(study.warnings))]
    return "\n\n".join(parts) + "\n"


def _write_figure(figure: paper.Figure, study: Study, folder: Path, name: str, caption: str) -> str:
    """Write the files of a figure, and return its part of the page. Both say if it has not converged."""
    if figure.not_converged:
        caption += f" **Not converged:** {figure.not_converged}."
    plotting.draw_panels(figure.panels, folder / f"{name}.pdf", folder / f"{name}.png", title=figure.title(study.model))
    write_text(folder / f"{name}.csv", plotting.table_of(figure.panels).csv())
    return f"![{name}]({name}.png)\n\n{caption} [PDF]({name}.pdf), [data]({name}.csv)"


def reproduce(
    folder: PathLike = "reproduction",
    *,
    z: int = 4,
    f: int = 2,
    sizes: str = "default",
    seed: int = 0,
    jobs: int | None = None,
    executor: Executor | None = None,
    checkpoint: PathLike | None = None,
) -> Path:
    """Compute and draw every data figure of the paper, and write each as PDF, PNG and CSV.

    Parameters
    ----------
    folder : path, default "reproduction"
        The folder to write. It is made if need be.
    z, f : int, default 4 and 2
        A regular model with 1 < f < z. Other models than the paper's are drawn at the same fractions of their x_c.
    sizes : {"default", "quick", "paper"}
        The sizes of the simulations: for a run of minutes, for a rough look, or the paper's, which need a cluster.
    seed : int, default 0
        The seed of all random numbers.
    jobs : int, optional
        The number of workers, as for `simulate`.
    executor : concurrent.futures.Executor, optional
        An executor to run the tasks on, in place of local workers.
    checkpoint : path, optional
        Each simulation keeps its own checkpoint, at this path with the name of the run added.

    Returns
    -------
    Path
        The Markdown page that shows the figures. For (4,2) it also sets the paper's numbers beside ours.

    Examples
    --------
    >>> reproduce("figures", sizes="quick").name  # doctest: +SKIP
    'reproduction.md'
    """
    model, folder = Model.plain(z, f), Path(folder)
    require_choice("sizes", sizes, SIZES)
    require_compilable(model)
    if model.transition not in ("discontinuous", "continuous"):
        raise InputError(f"{model} has no transition to draw; choose 1 < f < z")
    options = RunOptions(seed=require_int("seed", seed, 0), jobs=count_jobs(jobs), executor=executor)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {folder}: {error.strerror}") from None
    page = require_writable(folder / "reproduction.md")

    study, figures = Study(model, sizes, options, os.fspath(checkpoint) if checkpoint else None), []
    with progress("figures", len(paper.FIGURES)) as show:
        for done, figure in enumerate(paper.FIGURES, 1):
            name = figure.__name__
            if drawn := figure(study):
                figures.append(_write_figure(drawn, study, folder, name, str(figure.__doc__)))
            show(done)

    write_text(page, _page(study, figures))
    return page
