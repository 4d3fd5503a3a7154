"""Figures at twice the screen's resolution, for print and phones. A palette keeps them small."""

import base64
import io

from nbformat import NotebookNode
from PIL import Image

SHARP = "--InlineBackend.figure_formats=retina"  # an argument of the kernel


def with_palette(png: str) -> str:
    """Take and return a picture in base 64."""
    image, small = Image.open(io.BytesIO(base64.b64decode(png))).convert("RGB"), io.BytesIO()
    image.quantize(64, Image.Quantize.MAXCOVERAGE).save(small, "png", optimize=True)
    return base64.b64encode(small.getvalue()).decode()


def shrink_figures(notebook: NotebookNode) -> None:
    for output in (output for cell in notebook.cells for output in cell.get("outputs", [])):
        if "image/png" in output.get("data", {}):
            output.data["image/png"] = with_palette(output.data["image/png"])
            output.metadata["image/png"].pop("height")  # it would distort a figure on a phone
