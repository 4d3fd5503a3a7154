"""Turn the chapters' plain links into checked cross-references.

JupyterLab and Colab see one notebook at a time, and would show a role that points into another file
as a bare label. So a chapter writes ``[words](rkhs.ipynb#thm-power)``, which reads well anywhere.
"""

import re

from sphinx.application import Sphinx

LINK = re.compile(r"\[([^\[\]]+)\]\((?:[\w-]+\.ipynb#|#(?=ref-))([\w-]+)\)")
# Inside the page, and not as an image, the map has working links and the theme's colours.
MAP = "![A map of the chapters](map.svg)", r"```{raw} html\n:file: map.svg\n```"  # in JSON


def as_role(link: re.Match[str]) -> str:
    words, label = link.groups()
    if label.startswith("ref-"):
        return f"{{cite:{'p' if words.startswith('(') else 't'}}}`{label[4:]}`"
    if label.startswith("eq-"):
        return f"{words} {{eq}}`{label}`"
    return f"{{prf:ref}}`{words} <{label}>`"


def rewrite(app: Sphinx, _name: str, source: list[str]) -> None:
    source[0] = LINK.sub(as_role, source[0])
    if app.builder.format == "html":
        source[0] = source[0].replace(*MAP)


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("source-read", rewrite)
    return {"parallel_read_safe": True}
