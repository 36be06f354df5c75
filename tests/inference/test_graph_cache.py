"""Rewritten graphs on disk are used when they are the one wanted, and never otherwise."""

import numpy as np
import pymc as pm
import pytest

from bayesdis.inference import density, graph_cache


@pytest.fixture
def slope(tmp_path, monkeypatch):
    """The gradient at 1 of a normal's log density, as a new process finds it. Every graph has the one file."""
    monkeypatch.setattr(graph_cache, "place_of", lambda *_: tmp_path / "graph")

    def at_one(sigma):
        monkeypatch.setattr(density, "_COMPILED", [])
        with pm.Model() as model:
            pm.Deterministic("parameters", pm.Normal("x", 0, sigma)[None])
        return density.Density.of(model)(np.ones(1))[1].item()

    return at_one


def test_a_kept_graph_is_not_rewritten_again(slope, monkeypatch):
    assert slope(2.0) == -0.25
    monkeypatch.delattr(density, "_with_gradient")
    assert slope(2.0) == -0.25


def test_another_graph_or_a_damaged_one_is_not_taken(slope, tmp_path):
    assert [slope(2.0), slope(0.5)] == [-0.25, -4]
    raw = (tmp_path / "graph").read_bytes()
    (tmp_path / "graph").write_bytes(raw[:900] + bytes([raw[900] ^ 1]) + raw[901:])
    assert graph_cache.load(tmp_path / "graph") is None
    assert slope(0.5) == -4
