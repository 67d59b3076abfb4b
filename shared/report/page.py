"""One HTML page that needs nothing else: a template, with Matplotlib's charts as inline SVG.

A chart has the same bytes each time, and its text is left as text. Matplotlib is imported only
when one is drawn.
"""

import io
import re
import warnings
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from shared.report import numbers
from shared.report.numbers import amount, probability
from shared.terminal import plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def render_page(package: str, template: str, **values: object) -> str:
    """Render a file in `package`'s folder `templates`.

    It extends `base.html` and fills the blocks `title`, `result`, `content` and, if it needs
    more CSS, `style`. The functions of `shared.report.numbers` are filters.
    """
    environment = Environment(
        loader=ChoiceLoader([PackageLoader(package), PackageLoader("shared.report")]),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=_visible,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    for name in ("amount", "at_least", "fill_rate", "per_period", "percent", "probability"):
        environment.filters[name] = getattr(numbers, name)
    return environment.get_template(template).render(values)


def _visible(value: object) -> object:
    return plain(value) if isinstance(value, str) and not isinstance(value, Markup) else value


# Told apart with any colour vision, and in grey print. base.html has the same three.
BLUE, ORANGE, GREY = "#1f5c99", "#d9730d", "#a3adb8"

_WIDTH_INCHES = 7.2
_STYLE = {
    "svg.fonttype": "none",  # The browser draws the text, so any script shows and can be searched.
    "text.parse_math": False,
    "font.size": 9,
    "font.sans-serif": ["DejaVu Sans", "Verdana"],
    "axes.prop_cycle": f"cycler(color={[BLUE, ORANGE, GREY]})",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.axisbelow": True,
    "grid.color": "#e3e7eb",
    "legend.frameon": False,
}
_NO_METADATA = dict.fromkeys(("Creator", "Date", "Format", "Type"))


def chart(description: str, draw: Callable[["Axes"], object], *, height: float = 2.8) -> Markup:
    """Return what `draw` draws, as wide as the page and `height` inches high.

    `description` is what a screen reader says, and must be unique on the page.
    """
    import matplotlib.style
    from matplotlib.figure import Figure

    svg = io.StringIO()
    style = _STYLE | {"svg.hashsalt": plain(description)}
    with matplotlib.style.context(["default", style]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"Glyph \d+ .*missing from|Matplotlib currently does not")
        figure = Figure(figsize=(_WIDTH_INCHES, height), layout="constrained")
        draw(figure.add_subplot())
        _make_readable(figure)
        figure.savefig(svg, format="svg", metadata=_NO_METADATA)
    start = re.search(r'<svg [^>]*(viewBox="[^"]*")[^>]*>', svg.getvalue())
    assert start
    # Every figure numbers its groups from 1, and ids must be unique on a page.
    body = re.sub(r'<g id="[^"]*"', "<g", svg.getvalue()[start.end() :])
    opening = Markup('<svg role="img" aria-label="{}" {}>')
    return opening.format(plain(description), Markup(start[1])) + Markup(body)


def shortened(name: str, length: int = 28) -> str:
    """Cut the middle out of a name that is too long for a chart's label."""
    name = plain(name)
    return name if len(name) <= length else f"{name[: length - 9]}…{name[-8:]}"


def _make_readable(figure: "Figure") -> None:
    """Replace the default tick labels, which are mathtext, and spell out control characters."""
    from matplotlib.text import Text
    from matplotlib.ticker import FuncFormatter, LogFormatter, NullFormatter, ScalarFormatter

    for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
        if isinstance(axis.get_major_formatter(), LogFormatter):
            axis.set_major_formatter(FuncFormatter(lambda value, _: probability(value)))
            axis.set_minor_formatter(NullFormatter())
        elif isinstance(axis.get_major_formatter(), ScalarFormatter):
            reach = max(map(abs, axis.get_view_interval()))
            axis.set_major_formatter(FuncFormatter(partial(_tick_label, reach)))
    for text in figure.findobj(Text):
        text.set_text("\n".join(map(plain, text.get_text().split("\n"))))


def _tick_label(reach: float, value: float, _position: int) -> str:
    return amount(value if abs(value) > 1e-9 * reach else 0, 6)  # A tick at 0 may be 1e-17.
