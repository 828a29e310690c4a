"""A figure made to fit a narrow window."""

import textwrap

from matplotlib.figure import Figure

#: Of each panel, in inches.
_PANEL = (4.6, 3.7)


def stacked(figure: Figure) -> Figure:
    """One panel below another."""
    panels = [axes for axes in figure.axes if axes.get_subplotspec()]
    grid = figure.add_gridspec(len(panels), 1)
    for row, axes in enumerate(panels):
        axes.set_subplotspec(grid[row])
    height = _PANEL[1] * len(panels) + 0.5
    for legend in list(figure.legends):
        handles, labels = [h for h in legend.legend_handles if h], [text.get_text() for text in legend.get_texts()]
        columns = 2 if max(map(len, labels)) < 20 else 1
        legend.remove()
        figure.legend(handles, labels, loc="outside lower center", ncols=columns, frameon=False)
        height += 0.22 * len(labels) / columns
    figure.suptitle(textwrap.fill(figure.get_suptitle(), 44))
    figure.set_size_inches(_PANEL[0], height)
    return figure
