"""A diagram of states and the transitions between them."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import FancyArrowPatch

from bayesdis.reporting.views import ChartPanel, View

INK = "#6b7280"
LIVING = ("#e8f1f8", "#0072b2")  # fill and edge
ABSORBING = ("#f0f1f3", "#6b7280")
HIGHEST_ARC = 0.8  # inches
LETTER = 0.0085  # inches of width for each point of font size
MOST_LABELS = 14


def diagram(axes: Axes, view: View, panel: ChartPanel) -> None:
    """Draw living states in a row, and absorbing ones below. A move that skips a state arcs over the row.

    The axes are measured in inches, so that an arc's shape is the same on the page as in its coordinates.
    """
    sources, targets, names = zip(*view.arrows, strict=True)
    pairs = list(zip(sources, targets, strict=True))
    living = list(dict.fromkeys(sources))
    absorbing = [state for state in dict.fromkeys(targets) if state not in living]
    axes.set_axis_off()
    box = axes.get_position()
    axes.set_position((0.02, box.y0 / 2, 0.96, box.y1 - box.y0 / 2))
    width, height = axes.get_position().size * axes.get_figure(root=True).get_size_inches()  # type: ignore[union-attr]
    axes.set(xlim=(0, width), ylim=(0, height))
    skips = [abs(living.index(a) - living.index(b)) if b in living else 0 for a, b in pairs]
    headroom = 0.35 + HIGHEST_ARC if max(skips) > 1 else 0.6
    level = height - headroom if absorbing else height / 2 - 0.3
    spacing = min(3.4, width / max(len(living), len(absorbing)))
    size = 10.0 if spacing > 1.5 else 8.0

    places = {}
    patches = {}
    for group, y, (fill, edge) in (living, level, LIVING), (absorbing, 0.3, ABSORBING):
        for position, state in enumerate(group):
            places[state] = np.array([width / 2 + spacing * (position - (len(group) - 1) / 2), y])
            words = textwrap.fill(str(state), max(6, int(0.6 * spacing / (LETTER * size))))
            frame = {"boxstyle": "round,pad=0.6", "facecolor": fill, "edgecolor": edge}
            text = axes.text(
                places[state][0], y, words, ha="center", va="center", size=size, bbox=frame, parse_math=False
            )
            patches[state] = text.get_bbox_patch()

    for (source, target), skip, words in zip(pairs, skips, names, strict=True):
        start = places[source]
        end = places[target]
        forwards = end[0] > start[0]
        both_ways = (target, source) in pairs
        if skip > 1:
            lowered = 0.5 if forwards and both_ways else 0
            rise = HIGHEST_ARC * (0.4 + 0.6 * (skip - lowered) / max(skips))
        elif both_ways:
            rise = 0.17 if forwards else -0.17
        else:
            rise = 0.0
        bend = -2 * rise / (end[0] - start[0]) if rise else 0.0
        ends: dict[str, Any] = {"patchA": patches[source], "patchB": patches[target], "shrinkA": 2, "shrinkB": 2}
        style: dict[str, Any] = {
            "arrowstyle": "-|>",
            "connectionstyle": f"arc3,rad={bend}",
            "mutation_scale": 11,
            "color": INK,
        }
        axes.add_patch(FancyArrowPatch(tuple(start), tuple(end), linewidth=1, zorder=4, **ends, **style))
        # A name is left off where it would cover its neighbours; the tables give it.
        if len(pairs) <= MOST_LABELS and len(str(words)) * LETTER * 8 < spacing * max(skip, 0.8):
            along = 0.5 if skip or len(absorbing) < 2 else 0.25 + 0.45 * absorbing.index(target) / len(absorbing)
            below = both_ways and forwards == (skip > 1)  # The lower of two arrows has its name beneath it.
            offset = -0.11 if below else 0.11
            x, y = start + along * (end - start) + [0, rise + offset if skip else rise]
            paper = None if skip else {"facecolor": "white", "edgecolor": "none", "pad": 1.5}
            axes.text(x, y, str(words), ha="center", va="center", size=8, bbox=paper, zorder=5, parse_math=False)
