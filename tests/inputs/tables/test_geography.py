"""Boundaries and lists of neighbours."""

import json

import pandas as pd
import pytest

from bayesdis import limits
from bayesdis.errors import InputError
from bayesdis.inputs.source import Source
from bayesdis.inputs.tables.geography import read_boundaries, read_neighbours, touching


def box(left, bottom, right, top):
    return [[left, bottom], [right, bottom], [right, top], [left, top], [left, bottom]]


def feature(name, *rings, kind="Polygon"):
    return {"type": "Feature", "properties": {"NAME": name}, "geometry": {"type": kind, "coordinates": list(rings)}}


def read(tmp_path, features, areas=("a",)):
    path = tmp_path / "map.geojson"
    collection = {"type": "FeatureCollection", "features": features}
    path.write_text(features if isinstance(features, str) else json.dumps(collection), encoding="utf-8")
    return read_boundaries(path, "area", areas)


def test_areas_touch_along_an_edge_at_a_corner_and_inside_a_hole(tmp_path):
    features = [
        feature("a", box(0, 0, 6, 2), box(1, 0.5, 2, 1.5)),
        feature("brick", box(2, 2, 3, 3)),  # It shares no corner with a.
        feature("corner", box(6, 2, 7, 3)),
        feature("enclave", box(1, 0.5, 2, 1.5)),
        feature("isles", [box(0, 2.01, 1, 3)], [box(9, 9, 10, 10)], kind="MultiPolygon"),
    ]
    pairs = {tuple(sorted(pair)) for pair in touching(read(tmp_path, features))}
    assert pairs == {("a", "brick"), ("a", "corner"), ("a", "enclave")}


def test_an_area_is_found_by_its_id_or_any_property_in_the_tables_spelling(tmp_path):
    features = [feature("ASH ", box(0, 0, 1, 1)) | {"id": 7}, feature("Elm", box(1, 0, 2, 1)) | {"id": 8}]
    assert read(tmp_path, features, ["Ash"])["area"].unique().tolist() == ["Ash", "Elm"]
    assert read(tmp_path, features, ["7", "8"])["area"].unique().tolist() == ["7", "8"]


@pytest.mark.parametrize(
    ("features", "message"),
    [
        ([feature("b", box(0, 0, 1, 1))], "have no area 'a'.*'b'"),
        ('{"type": "FeatureCollection", "features": [{"ty', "line 1, column .* is damaged"),
        ("[" * 100_000, "is damaged"),
        ("", "is damaged"),
        ("[1, 2]", "not a GeoJSON FeatureCollection"),
        ('{"type": "Topology"}', "TopoJSON"),
        ([], "has no polygons"),
        ([3], "feature 1: is not a GeoJSON Feature"),
        ([feature("a", 1, 2, kind="Point")], "geometry is Point"),
        ([feature("a", *box(0, 0, 1, 1))], "feature 1: its coordinates are damaged"),
        ([feature("a", box(0, 0, 1, "1"))], "coordinates are damaged"),
        ([feature("a", box(0, 0, 1, float("nan")))], "coordinates are damaged"),
        ([feature("a", box(0, 0, 1, 10**400))], "coordinates are damaged"),
        ([feature("a", [[0, 0], [1], [1, 1]])], "coordinates are damaged"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_faulty_boundaries_are_refused(tmp_path, features, message):
    with pytest.raises(InputError, match=f"map.geojson.*{message}"):
        read(tmp_path, features)


def test_boundaries_past_the_limit_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "BOUNDARY_BYTES", 100)
    with pytest.raises(InputError, match="more than the limit of 100"):
        read(tmp_path, [feature("a", box(0, 0, 1, 1))])


def neighbours(*pairs):
    frame = pd.DataFrame(pairs, columns=["area", "neighbour"])
    return read_neighbours(Source(file=frame), "area", ["Ash", "Elm", "Oak"]).frame


def test_neighbours_take_the_tables_spelling_and_an_island_has_none():
    assert neighbours(("ash", "ELM"), ("Oak", None))[["area", "neighbour"]].to_numpy().tolist() == [["Ash", "Elm"]]
    assert neighbours(("Oak", None)).empty


@pytest.mark.parametrize(
    ("pair", "message"),
    [(("Ash", "Elmm"), "neighbour 'Elmm' is no area.*'Elm'"), (("Yew", "Ash"), "area 'Yew'"), (("Ash", "Ash"), "own")],
)
def test_a_neighbour_that_is_no_area_is_refused(pair, message):
    with pytest.raises(InputError, match=f"row 2: .*{message}"):
        neighbours(("Ash", "Oak"), pair)
