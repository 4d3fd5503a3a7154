"""An IPython extension for the build's kernels: `plots.sliders` draws all its frames beforehand.

The page then needs no kernel; `_static/frames.js` shows the frame that the sliders select. Only
the build loads this, so the stored notebooks hold one picture for each figure.
"""

import inspect
import itertools
import json
from collections.abc import Callable, Sequence
from html import escape
from typing import Any

from IPython.display import HTML, display
from IPython.utils.capture import capture_output
from matplotlib_inline.backend_inline import set_matplotlib_formats

from .figures import with_palette


def frame(draw: Callable[..., None], setting: dict[str, float]) -> str:
    """Return the figure as a data address."""
    with capture_output(stdout=False, stderr=False) as captured:
        draw(**setting)
    (figure,) = captured.outputs
    return "data:image/png;base64," + with_palette(figure.data["image/png"])


def slider(name: str, values: Sequence[float], start: float) -> str:
    texts = escape(json.dumps([f"{value:g}" for value in values]))
    return (
        f'<label><span>{name}</span><input type="range" autocomplete="off" data-texts="{texts}" '
        f'max="{len(values) - 1}" value="{values.index(start)}"><output>{start:g}</output></label>'
    )


def sliders(draw: Callable[..., None], **choices: Sequence[float]) -> None:
    settings = list(itertools.product(*choices.values()))
    set_matplotlib_formats("png")  # at the screen's resolution, as there are many
    frames = [frame(draw, dict(zip(choices, setting))) for setting in settings]
    set_matplotlib_formats("retina")
    start = tuple(inspect.signature(draw).parameters[name].default for name in choices)
    controls = "".join(map(slider, choices, choices.values(), start))
    play = '<button type="button">Play</button>' if len(choices) == 1 else ""
    picture = f'<img src="{frames[settings.index(start)]}" alt="The figure for these settings">'
    store = f'<script type="application/json">{json.dumps(frames)}</script>'
    display(HTML(f'<div class="frames">{picture}<div>{play}{controls}</div>{store}</div>'))


def load_ipython_extension(_shell: Any) -> None:
    from kedmd_lit import plots

    plots.sliders = sliders
