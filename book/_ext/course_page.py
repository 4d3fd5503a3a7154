"""The directive `assignments`: a table of the students' notebooks, with their points and links."""

import shutil
from pathlib import Path

import nbformat
from docutils import nodes
from repository import BRANCH, address
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective

RELEASE = Path("assignments", "release")
ORDER = ["kernels", "kedmd", "mpc", "horizon", "guarantee", "capstone", "rig"]


def links(folder: Path) -> list[str]:
    files = sorted(path.name for path in folder.glob("*.*"))
    found = [f'<a download href="../assignments/{folder.name}/{f}">{f}</a>' for f in files]
    if repository := address().removeprefix("https://github.com/"):
        path = f"lab/tree/{RELEASE.as_posix()}/{folder.name}/{folder.name}.ipynb"
        found += [f"[Binder](https://mybinder.org/v2/gh/{repository}/{BRANCH}?urlpath={path})"]
    return found


class Assignments(SphinxDirective):
    def run(self) -> list[nodes.Node]:
        rows = ["| Assignment | Points: code + written | Files |", "|---|--:|---|"]
        for name in ORDER:
            folder = self.env.srcdir / RELEASE / name
            cells = nbformat.read(folder / f"{name}.ipynb", 4).cells
            points = {"code": 0, "markdown": 0}
            for cell in cells:
                points[cell.cell_type] += cell.metadata.get("nbgrader", {}).get("points", 0)
            title = cells[0].source.splitlines()[0].lstrip("# ")
            marks, files = "{code} + {markdown}".format(**points), ", ".join(links(folder))
            rows.append(f"| {title} | {marks} | {files} |")
        return self.parse_text_to_nodes("\n".join(rows))


def publish(app: Sphinx, failure: Exception | None) -> None:
    if failure is None and app.builder.format == "html" and "book/course" in app.env.found_docs:
        litter = shutil.ignore_patterns("__pycache__", ".*")
        shutil.copytree(
            app.srcdir / RELEASE, app.outdir / "assignments", ignore=litter, dirs_exist_ok=True
        )


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_directive("assignments", Assignments)
    app.connect("build-finished", publish)
    return {"parallel_read_safe": True}
