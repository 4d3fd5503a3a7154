"""Lay the book out for paper. The LaTeX builder reads the stored outputs, and runs nothing."""

import json
import re
import shutil
import subprocess
from pathlib import Path

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx_exercise.nodes import exercise_enumerable_node, solution_node

STYLE = Path(__file__).parents[1] / "_print"
MARKER = "<!-- PDF -->"
PIXELS_IN_A_LINE = 820  # the widest figure
CHARACTERS_IN_A_LINE = 85


def latex(text: str) -> nodes.raw:
    return nodes.raw("", text, format="latex")


def configure(app: Sphinx, config: Config) -> None:
    if app.outdir.name != "latex":
        app.connect("source-read", offer_pdf)
        return
    config.nb_execution_mode = "off"
    config.jblatex_load_imgconverter = False
    config.jblatex_show_tocs = False
    config.latex_additional_files = [str(path) for path in STYLE.glob("*.sty")]
    config.latex_use_xindy = False
    config.latex_domain_indices = False
    config.latex_show_pagerefs = True
    config.latex_table_style = ["booktabs"]
    config.latex_elements = {
        "papersize": "a4paper",
        "fontpkg": "",
        "fncychap": "",
        "figure_align": "htbp",
        "preamble": r"\usepackage{edition}",
        "printindex": r"\subjectindex",
        "tableofcontents": r"\sphinxtableofcontents\preface",
    }
    app.connect("source-read", prepare_source)
    app.connect("doctree-resolved", lay_out, priority=900)
    app.outdir.mkdir(parents=True, exist_ok=True)
    picture = ["--format=pdf", "--output", app.outdir / "map.pdf", app.srcdir / "book" / "map.svg"]
    subprocess.run(["rsvg-convert", *picture], check=True)


def offer_pdf(app: Sphinx, _name: str, source: list[str]) -> None:
    """Put the PDF on the site, with a link in place of the marker, if `make pdf` has made one."""
    pdf = app.srcdir / "_build" / "kedmd-lit.pdf"
    if MARKER in source[0] and pdf.exists():
        shutil.copy(pdf, app.outdir)
        link = f"The whole book is also available as <a href='../{pdf.name}'>a PDF</a>."
        source[0] = source[0].replace(MARKER, link)


def prepare_source(app: Sphinx, name: str, source: list[str]) -> None:
    """Leave out the cells that need a screen, and the code that the site folds away."""
    if not str(app.env.doc2path(name)).endswith(".ipynb"):
        return
    notebook = json.loads(source[0])
    for cell in notebook["cells"]:
        swaps = {"hide-input": "remove-input", "screen-only": "remove-cell"}
        cell["metadata"]["tags"] = [swaps.get(tag, tag) for tag in cell["metadata"].get("tags", [])]
    source[0] = json.dumps(notebook, ensure_ascii=False)


def fit_table(table: nodes.table) -> None:
    """Give the columns widths by their text, so that a wide table wraps and may span pages."""
    rows = [[entry.astext() for entry in row.children] for row in table.findall(nodes.row)]
    columns = [[re.sub(r"\\[a-zA-Z]+", "x", text) for text in column] for column in zip(*rows)]
    longest = [max(map(len, column)) for column in columns]
    if sum(longest) + 3 * len(longest) < CHARACTERS_IN_A_LINE:
        return
    for spec, column, length in zip(table.findall(nodes.colspec), columns, longest):
        word = max(len(word) for word in " ".join([*column, "x"]).split())
        spec["colwidth"] = round(max(3 * length**0.55, 1.3 * min(word, 22)) + 2)
    table["classes"] += ["colwidths-given", "longtable"]


def keep_the_sites_numbers(app: Sphinx, name: str, document: nodes.Element) -> None:
    """LaTeX would count a solution's figures and equations where they are printed."""
    figures = app.env.toc_fignumbers.get(name, {})
    for figure in list(document.findall(nodes.figure)):
        number = ".".join(map(str, figures["figure"][figure["ids"][0]]))
        figure.insert(0, latex(rf"\def\thefigure{{{number}}}"))
    for formula in list(document.findall(nodes.math_block)):
        if formula.get("label"):
            number = ".".join(map(str, figures["displaymath"][formula["ids"][0]]))
            formula.parent.insert(
                formula.parent.index(formula), latex(rf"\def\theequation{{{number}}}")
            )


def move_solutions(name: str, document: nodes.Element, appendix: nodes.section) -> None:
    """Each solution goes to the appendix, and its exercise names the page."""
    exercises = {node["label"]: node for node in document.findall(exercise_enumerable_node)}
    if not exercises:
        return
    chapter = nodes.section("", nodes.title(text=document.next_node(nodes.title).astext()))
    appendix += addnodes.start_of_file("", chapter, docname=name)
    for solution in list(document.findall(solution_node)):
        label = solution["target_label"]
        solution.parent.remove(solution)
        title = solution.next_node(nodes.title).astext().removeprefix("Solution to ")
        chapter += latex(rf"\solution{{{label}}}")
        chapter += nodes.rubric(text=title)
        chapter += solution[-1].children
        exercises[label] += latex(rf"\solutionpage{{{label}}}")


def lay_out(app: Sphinx, tree: nodes.document, _name: str) -> None:
    for formula in [*tree.findall(nodes.math), *tree.findall(nodes.math_block)]:
        # MathJax takes x_\mathcal{Z} without braces, and unicode-math does not.
        braced = re.sub(r"([_^])(\\math[a-z]+\{\w+\})", r"\1{\2}", formula.astext())
        formula[:] = [nodes.Text(braced)]
    for image in list(tree.findall(nodes.image)):
        if image["uri"].endswith("map.svg"):
            image.replace_self(latex(r"\includegraphics[width=\linewidth]{map.pdf}"))
        else:
            image["width"] = f"{min(100 * int(image['width']) // PIXELS_IN_A_LINE, 100)}%"
    for entry in list(tree.findall(addnodes.desc)):
        if "kedmd_lit.plots.sliders" in entry[0]["ids"]:  # of no use on paper
            entry.parent.remove(entry)
    for table in tree.findall(nodes.table):
        fit_table(table)

    starts = tree.findall(addnodes.start_of_file)
    parts = {start["docname"]: start for start in starts if start["docname"] in app.env.found_docs}
    solutions = nodes.section("", nodes.title(text="Solutions"))
    for name, document in parts.items():
        keep_the_sites_numbers(app, name, document)
        move_solutions(name, document, solutions)
    parts["book/one-page"].insert(0, latex(r"\appendix"))
    parts["book/bibliography"].replace_self(solutions)  # LaTeX heads these two by itself
    parts["genindex"].replace_self([])


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("config-inited", configure, priority=400)
    return {"parallel_read_safe": True}
