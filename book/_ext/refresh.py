"""Run the given chapters, and store their outputs with the cells that only a notebook needs.

JupyterLab shows neither a cell's caption nor the bibliography. So each figure is followed by a cell
with its caption, and each chapter ends with its references. The site leaves those cells out.
"""

import re
import sys
from pathlib import Path

import nbformat
from figures import SHARP, shrink_figures
from nbclient import NotebookClient
from nbformat import NotebookNode
from pybtex.database import parse_file
from pybtex.plugin import find_plugin

SOURCES = Path(__file__).parents[1] / "references.bib"
TAGS = ["remove-cell", "generated"]


def generated(name: str, text: str) -> NotebookNode:
    return nbformat.v4.new_markdown_cell(text, id=name, metadata={"tags": TAGS})


def references(keys: set[str]) -> str:
    entries, style = parse_file(SOURCES).entries, find_plugin("pybtex.style.formatting", "plain")()
    formatted = style.format_entries(entries[key] for key in sorted(keys))
    items = (f"(ref-{entry.key})=\n{entry.text.render_as('markdown')}" for entry in formatted)
    return "\n\n".join(["## References", *items])


def with_generated_cells(cells: list[NotebookNode]) -> list[NotebookNode]:
    result = []
    for cell in (cell for cell in cells if cell.metadata.get("tags") != TAGS):
        result.append(cell)
        if caption := cell.metadata.get("mystnb", {}).get("figure", {}).get("caption"):
            result.append(generated(f"caption-{cell.id}", f"**Figure.** {caption}"))
    if keys := set(re.findall(r"\]\(#ref-(\w+)\)", "".join(cell.source for cell in result))):
        result.append(generated("references", references(keys)))
    return result


def refresh(path: Path) -> None:
    notebook = nbformat.read(path, 4)
    settings = {"record_timing": False, "coalesce_streams": True, "extra_arguments": [SHARP]}
    NotebookClient(notebook, **settings).execute(cwd=path.parent)
    shrink_figures(notebook)
    notebook.cells = with_generated_cells(notebook.cells)
    nbformat.write(notebook, path)


if __name__ == "__main__":
    for name in sys.argv[1:]:
        refresh(Path(name))
