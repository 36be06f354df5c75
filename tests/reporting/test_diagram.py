from itertools import combinations, pairwise

import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

from bayesdis.presentation import Chart
from bayesdis.reporting.figures.figure import draw
from bayesdis.reporting.views import views
from bayesdis.reporting.words import Words


def figure_of(count):
    """A ladder with recovery, a jump from its first rung to its last, and death from every rung."""
    living = [f"stage {number}" for number in range(count - 1)]
    pairs = [pair for a, b in pairwise(living) for pair in ((a, b), (b, a))]
    pairs += [(living[0], living[-1])] * (count > 3) + [(state, "dead") for state in living]
    rows = pd.DataFrame(sorted(pairs), columns=["from", "to"]).assign(name=lambda t: "move_" + t.index.astype(str))
    return draw(next(views(Chart("states", "The model", rows, "name", "diagram"), Words()))), len(pairs)


@pytest.mark.parametrize("count", range(2, 11))
def test_every_move_has_an_arrow_and_no_words_overlap_or_leave_the_figure(count):
    figure, moves = figure_of(count)
    FigureCanvasAgg(figure).draw()
    boxes = [text.get_window_extent() for text in figure.axes[0].texts]
    assert len(figure.axes[0].patches) == moves and len(boxes) >= count
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
    assert all(figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max) for box in boxes)
