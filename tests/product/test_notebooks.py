from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

NOTEBOOKS = sorted((Path(__file__).parents[2] / "notebooks").glob("*.ipynb"))
LENGTHY = "02", "07", "09", "11"
MARKED = [pytest.param(x, marks=[pytest.mark.lengthy] * x.name.startswith(LENGTHY)) for x in NOTEBOOKS]


def outputs(notebook):
    """For each cell of code, the kinds of thing that it shows."""
    cells = (cell for cell in notebook.cells if cell.cell_type == "code")
    return [{kind for output in cell.outputs for kind in output.get("data", ())} for cell in cells]


@pytest.mark.slow
@pytest.mark.parametrize("path", MARKED, ids=lambda path: path.stem)
def test_a_notebook_runs_and_was_committed_with_its_outputs(path, data, tmp_path, monkeypatch):
    notebook = nbformat.read(path, as_version=4)
    if "datasets.paper(" in path.read_text("utf-8"):
        data("")  # skips without the shared data, so that no test downloads
    committed = outputs(notebook)
    monkeypatch.delenv("MPLBACKEND", raising=False)
    NotebookClient(notebook, timeout=900).execute(cwd=tmp_path)
    assert outputs(notebook) == committed
    assert "ConvergenceWarning" not in nbformat.writes(notebook)
    assert path.stat().st_size < 500_000
