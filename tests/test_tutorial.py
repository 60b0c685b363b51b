from pathlib import Path

import nbformat
from nbclient import NotebookClient


def test_the_tutorial_runs_shows_its_plots_and_finds_the_bug(tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(Path(__file__).parents[1] / "docs" / "tutorial.ipynb", as_version=4)
    # Here famsym draws before the user does, which must not stop the later plots from showing.
    first = "import enumeration\nenumeration.clusters(4, 2, 2).plot();"
    notebook.cells.insert(0, nbformat.v4.new_code_cell(first))
    NotebookClient(notebook, timeout=240, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert sum("image/png" in output.get("data", {}) for output in outputs) == 3
    assert any("the simplest input on which R_iter differs" in output.get("text", "") for output in outputs)
    assert "PASSED" in outputs[-1]["data"]["text/markdown"]
