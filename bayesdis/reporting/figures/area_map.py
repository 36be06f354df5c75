"""Areas shaded by their result, in Matplotlib."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from matplotlib.patheffects import withStroke

from bayesdis.arrays import Array
from bayesdis.reporting.maps import NO_RESULT, signed_area
from bayesdis.reporting.views import ChartPanel, View

HEIGHT = 6.0  # inches, at the most
KEY_WIDTH = 1.6
LETTERS_ACROSS = 110  # that fit the map's longer side
ARROWS = {1: "▲", -1: "▼"}


def area_map(axes: Axes, view: View, panel: ChartPanel) -> None:
    columns = panel.parts[0].columns
    rows = {view.categories[place]: row for row, place in enumerate(columns["x"])}
    classes = view.classes
    colours = [*classes.colours, NO_RESULT]
    size = view.arrays.map_size
    for shape in view.arrays.shapes:
        row = rows.get(shape.area)
        colour = colours[-1 if row is None else classes.of_area[row]]
        axes.add_artist(PathPatch(_path(shape.rings), facecolor=colour, edgecolor="#566070", linewidth=0.4))
        arrow = (
            ARROWS.get(columns["side_of_average"][row], "") if row is not None and "side_of_average" in columns else ""
        )
        room = shape.room * LETTERS_ACROSS / max(size)
        words = next((text for text in (f"{shape.area} {arrow}".strip(), arrow) if len(text) < room), "")
        halo = [withStroke(linewidth=2, foreground="white")]
        if words:  # Plain text goes on top of its halo, so that the name stays text in an SVG file.
            for effects in halo, []:
                axes.text(
                    *shape.centre, words, ha="center", va="center", size=7, parse_math=False, path_effects=effects
                )

    axes.set(xlim=(0, size[0]), ylim=(size[1], 0), aspect="equal")
    axes.set_axis_off()
    handles = [Patch(color=colour, label=label) for colour, label in zip(classes.colours, classes.labels, strict=True)]
    axes.figure.legend(handles=handles[::-1], loc="center left", frameon=False, fontsize=8.5)


def _path(rings: list[Array]) -> Path:
    """Matplotlib leaves a hole only where a ring runs the other way from the one around it."""
    paths = [Path(ring) for ring in rings]
    turned = []
    for ring, own in zip(rings, paths, strict=True):
        x, y = np.mean(ring[:2], axis=0)
        depth = sum(path.contains_point((x, y)) for path in paths if path is not own)
        is_hole = depth % 2 == 1
        turned.append(Path(ring[::-1] if (signed_area(ring) > 0) == is_hole else ring))
    return Path.make_compound_path(*turned)
