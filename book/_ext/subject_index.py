"""Index the glossary's terms by the sections that use them, so that chapters need no markup."""

import re
from collections import Counter
from pathlib import Path

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.transforms import SphinxTransform

SKIPPED = re.compile("Summary|Exercises")


def terms(app: Sphinx) -> list[str]:
    glossary = (Path(app.srcdir) / "book" / "glossary.md").read_text(encoding="utf-8")
    return re.findall(r"^(\S.*)\n  \S", glossary, re.MULTILINE)


def weight(term: str, section: nodes.section) -> int:
    """Count a term in a section's own text. A title or a definition counts as many mentions."""
    own = [child for child in section.children if not isinstance(child, nodes.section)]
    pattern, total = re.compile(rf"(?<![\w-]){re.escape(term)}s?\b", re.IGNORECASE), 0
    for text in (text for child in own for text in child.findall(nodes.Text)):
        if not isinstance(text.parent, nodes.FixedTextElement | nodes.literal | nodes.raw):
            stressed = isinstance(text.parent, nodes.title | nodes.emphasis | nodes.strong)
            total += len(pattern.findall(text)) * (10 if stressed else 1)
    return total


def add_entries(app: Sphinx, tree: nodes.document) -> None:
    """Give each term one entry in each chapter that uses it: the section that does so most."""
    name = app.env.docname
    if name.startswith("book/api"):  # the reference has its own list of names
        for index in tree.findall(addnodes.index):
            index["entries"] = []
    if not str(app.env.doc2path(name)).endswith(".ipynb"):
        return
    sections = [s for s in tree.findall(nodes.section) if not SKIPPED.match(s[0].astext())]
    for term in terms(app):
        section, count = Counter({s: weight(term, s) for s in sections}).most_common(1)[0]
        if count:
            entry = "single", term, section["ids"][0], "main" * (count >= 10), None
            section.insert(1, addnodes.index(entries=[entry]))


class AddEntries(SphinxTransform):
    default_priority = 800  # before Sphinx collects the entries

    def apply(self) -> None:
        add_entries(self.app, self.document)


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_transform(AddEntries)
    return {"parallel_read_safe": True}
