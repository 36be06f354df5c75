from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

NOTEBOOKS = sorted((Path(__file__).parent.parent / "notebooks").glob("*.ipynb"))
CASES = [pytest.param(path, marks=[] if path.stem == "toolkit" else pytest.mark.slow) for path in NOTEBOOKS]


@pytest.mark.parametrize("path", CASES, ids=lambda path: path.stem)
def test_a_notebook_runs_and_draws_a_figure(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, timeout=900, resources={"metadata": {"path": tmp_path}}).execute()
    assert any("image/png" in output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", []))
