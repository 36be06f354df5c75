"""Warning filters and Matplotlib's settings belong to the caller, whose threads may change them at any time."""

import warnings

import matplotlib as mpl
import pytest

from bayesdis.reporting.page import _svg_settings
from bayesdis.threads import ignoring_warnings


def test_overlapping_blocks_leave_no_filter_and_lose_none():
    warnings.simplefilter("error")
    before = list(warnings.filters)
    first = ignoring_warnings("Glyph")
    second = ignoring_warnings("Glyph")

    first.__enter__()
    second.__enter__()
    first.__exit__(None, None, None)  # Threads need not end in the order in which they began.
    warnings.warn("Glyph 1 is missing", stacklevel=1)
    warnings.filterwarnings("ignore", "the caller's own")
    second.__exit__(None, None, None)

    assert warnings.filters[1:] == before
    assert warnings.filters[0][1].pattern == "the caller's own"
    with pytest.raises(UserWarning):
        warnings.warn("Glyph 1 is missing", stacklevel=1)


def test_drawing_for_a_notebook_keeps_a_setting_that_was_changed_meanwhile():
    with mpl.rc_context({"svg.fonttype": "path"}):
        with _svg_settings():
            mpl.rcParams["font.size"] = 17
        assert (mpl.rcParams["svg.fonttype"], mpl.rcParams["font.size"]) == ("path", 17)
