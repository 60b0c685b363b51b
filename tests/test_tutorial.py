import os
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient


@pytest.fixture
def notebook(tmp_path, monkeypatch):
    """The executed tutorial. EXECUTED_TUTORIAL can name the copy that a build of the site has just executed."""
    if executed := os.environ.get("EXECUTED_TUTORIAL"):
        return nbformat.read(executed, as_version=4)
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(Path(__file__).parents[1] / "docs" / "tutorial.ipynb", as_version=4)
    return NotebookClient(notebook, timeout=240, resources={"metadata": {"path": tmp_path}}).execute()


def test_the_tutorial_runs_shows_its_plots_and_finds_the_bug(notebook):
    # famsym draws before the user imports pyplot, which must not stop the later plots from showing.
    code = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "code")
    assert code.index(".plot(") < code.index("matplotlib")
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert sum("image/png" in output.get("data", {}) for output in outputs) == 3
    assert any("the simplest input on which R_iter differs" in output.get("text", "") for output in outputs)
    assert "PASSED" in outputs[-1]["text"]
