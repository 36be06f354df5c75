"""The figure of an estimate draws the numbers of its summary."""

import numpy as np
import pytest

import bayesdis as bd
from tests.toolkit.test_summary import estimate, own_draws


def test_a_curve_by_age_has_a_band_and_both_lines_for_each_series():
    (axes,) = bd.plot(estimate(), 0.8).axes
    well = bd.summary(estimate().sel(state="well"), 0.8)
    assert len(axes.lines) == 4
    np.testing.assert_allclose([line.get_ydata() for line in axes.lines[-2:]], well[["mean", "frequentist"]].T)
    band = axes.collections[-1].get_paths()[0].vertices[:, 1]
    np.testing.assert_allclose(np.unique(band), np.unique(well[["lower", "upper"]]))


def test_categories_have_intervals():
    total = estimate().sum("age")
    (axes,) = bd.plot(total).axes
    assert [label.get_text() for label in axes.get_yticklabels()] == ["well", "ill"]
    ends = np.array(axes.collections[0].get_segments())[:, :, 0]
    np.testing.assert_allclose(ends, bd.summary(total)[["lower", "upper"]])


def test_a_missing_side_is_not_drawn_as_zero():
    (axes,) = bd.plot(estimate(draws=0).sum("state")).axes
    assert [line.get_linestyle() for line in axes.lines] == ["--"]


def test_further_dimensions_are_panels_and_none_is_dropped():
    assert len(bd.plot(estimate().expand_dims(sex=["male", "female"])).axes) == 2
    assert len(bd.plot(own_draws()).axes) == 1
    with pytest.raises(bd.InputError, match="more than 12 panels"):
        bd.plot(estimate().expand_dims(region=list("abcdefghijklm")))
