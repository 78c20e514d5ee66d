"""Execute the notebooks from top to bottom, and fail if any cell does."""

import argparse
import os
import sys
import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, CellTimeoutError, DeadKernelError

FOLDER = Path(__file__).resolve().parent


def execute(path: Path) -> nbformat.NotebookNode:
    """The notebook with fresh outputs, run in its own folder."""
    notebook = nbformat.read(path, as_version=4)
    # With another backend, such as the Agg of a CI job, the figures would not be stored.
    environment = os.environ | {"MPLBACKEND": "module://matplotlib_inline.backend_inline"}
    client = NotebookClient(notebook, timeout=600, record_timing=False, coalesce_streams=True)
    client.execute(cwd=path.parent, env=environment)
    notebook.metadata["language_info"] = {"name": "python"}
    return notebook


def stderr_of(notebook: nbformat.NotebookNode) -> str:
    outputs = (output for cell in notebook.cells for output in cell.get("outputs", []))
    return "".join(output.text for output in outputs if output.get("name") == "stderr")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", nargs="*", type=Path, help="by default every notebook here")
    parser.add_argument("--save", action="store_true", help="store the outputs in the notebooks")
    arguments = parser.parse_args()
    failures = 0
    for path in arguments.paths or sorted(FOLDER.glob("*.ipynb")):
        start, problem = time.perf_counter(), ""
        try:
            notebook = execute(path.resolve())
        except (CellExecutionError, CellTimeoutError, DeadKernelError) as error:
            problem = str(error)
        else:
            if noise := stderr_of(notebook):
                print(noise, file=sys.stderr)
            if arguments.save and noise:
                problem = "Not saved: warnings and progress bars do not belong in stored output."
            elif arguments.save:
                nbformat.write(notebook, path)
        failures += bool(problem)
        print(f"{path.name}: {'FAILED' if problem else 'ok'} ({time.perf_counter() - start:.0f} s)")
        if problem:
            print(problem, file=sys.stderr)
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
