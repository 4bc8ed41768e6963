"""Conditions that have no P–T diagram: one alone, or water or oxygen fugacity against T."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Polygon

from jaxprop.analysis.pt import Estimate
from jaxprop.plot import _style
from jaxprop.plot._ellipses import draw_spots
from jaxprop.plot._pt import STYLES, central
from jaxprop.plot._regions import at, label_of, unit_ellipses

_MOST_NAMED = 20


def _title(quantity: str) -> str:
    return _style.title_of(quantity) + " (wt%)" * (quantity == "H2O")


def against_temperature(estimate: Estimate, quantity: str, *, ax: Axes | None = None) -> Axes:
    """Every assemblage with its precision, and the total error of the most central."""
    result, names = estimate.analytical, ("T_C", quantity)
    spot = central(estimate, names)
    ax = _style.axes_for(ax, (6.4, 4.2))
    draw_spots(ax, result, *names, level="1sd", label="analytical", most=None)
    outline = unit_ellipses(at(estimate.total, np.array([spot])).covariance(names))[0]
    outline += [result.value[name][spot] for name in names]
    ax.add_patch(Polygon(outline, label="all sources", linewidth=0.9, **STYLES["all sources"]))
    ax.autoscale_view()
    if result.size > 1:
        around = f"all sources around {_style.literal(label_of(result, spot))}"
        _style.remark(ax, f"{ax.get_title('right')}; {around}")
    return _style.finished(ax, *map(_title, names))


def each_assemblage(estimate: Estimate, quantity: str, *, ax: Axes | None = None) -> Axes:
    """One condition with its analytical and its total 1σ. Many are ranked, and share a band."""
    result, total = estimate.analytical, estimate._statistical(quantity).sd_total
    value, few = result.value[quantity], result.size <= _MOST_NAMED
    order = np.arange(result.size) if few else np.argsort(value)[: np.isfinite(value).sum()]
    value, rows = value[order], np.arange(1, len(order) + 1)
    ax = _style.axes_for(ax, (6.0, 1.6 + 0.24 * len(order) if few else 4.0))
    for name, sd, colour, width in (
        ("all sources", total[order], _style.PALE, 5),
        ("analytical", result.sd[quantity][order], _style.SKY, 2),
    ):
        if few:
            ax.hlines(rows, value - sd, value + sd, colour, linewidth=width, label=name)
        else:
            bitmap = len(order) > _style.MOST_VECTOR_MARKS
            band = ax.fill_betweenx(rows, value - sd, value + sd, step="mid", rasterized=bitmap)
            band.set(color=colour, linewidth=0, label=name)
    ax.scatter(value, rows, color=_style.INK, zorder=3, **_style.marks(len(order)))
    _style.pointable(ax, value, rows, result, order)
    if few:
        ax.set_yticks(rows, [_style.literal(label_of(result, spot)) for spot in order])
        ax.set_ylim(len(order) + 0.6, 0.4)
    _style.remark(ax, "1σ each way")
    return _style.finished(ax, _title(quantity), "" if few else "Assemblages, ranked")
