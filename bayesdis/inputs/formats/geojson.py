"""A GeoJSON file to its features: what each is called, and the rings of its polygons."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bayesdis import limits
from bayesdis.arrays import Array
from bayesdis.errors import InputError

LEAST_CORNERS = 3
LARGEST_COORDINATE = 1e12  # far beyond any map's, in any unit
EXPORT = "Export the boundaries again as GeoJSON."


@dataclass(frozen=True)
class Feature:
    """Each of `rings` is (point, 2), and ends where it begins. Holes are rings like any other."""

    identifier: object
    properties: dict[str, object]
    rings: list[Array]


def read_features(path: Path) -> list[Feature]:
    """Read the features that have a geometry."""
    content = _load(path)
    kind = content.get("type") if isinstance(content, dict) else None
    if kind == "Topology":
        raise InputError(f"{path.name}: is TopoJSON, and not GeoJSON. {EXPORT}")
    listed = [content] if kind == "Feature" else None
    if isinstance(content, dict) and kind == "FeatureCollection":
        listed = content.get("features")
    if not isinstance(listed, list):
        raise InputError(f"{path.name}: is not a GeoJSON FeatureCollection with a list of features. {EXPORT}")

    features = [_feature(one, f"{path.name}, feature {number}") for number, one in enumerate(listed, 1)]
    features = [feature for feature in features if feature.rings]
    if not features:
        raise InputError(f"{path.name}: has no polygons. {EXPORT}")
    return features


def _load(path: Path) -> object:
    if not path.is_file():
        raise InputError(f"{path}: there is no such file of boundaries.")
    if (size := path.stat().st_size) > limits.BOUNDARY_BYTES:
        raise InputError(
            f"{path.name}: its size ({size:,} bytes) is more than the limit of {limits.BOUNDARY_BYTES:,} for "
            "boundaries. Use a generalised or simplified version."
        )
    try:
        return json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from None
    except json.JSONDecodeError as error:
        place = f"{path.name}, line {error.lineno}, column {error.colno}"
        raise InputError(f"{place}: is damaged, or is not GeoJSON ({error.msg}). {EXPORT}") from None
    except UnicodeDecodeError:
        raise InputError(f"{path.name}: is not UTF-8 text, as GeoJSON must be. {EXPORT}") from None
    except (RecursionError, ValueError):  # Nested without end, or with a number of thousands of digits.
        raise InputError(f"{path.name}: is damaged, or is not GeoJSON. {EXPORT}") from None


def _feature(given: object, place: str) -> Feature:
    properties = given.get("properties") or {} if isinstance(given, dict) else None
    if not isinstance(given, dict) or not isinstance(properties, dict) or "geometry" not in given:
        raise InputError(f"{place}: is not a GeoJSON Feature, with properties and a geometry. {EXPORT}")
    geometry = given["geometry"]
    parts = [] if geometry is None else [geometry]
    if isinstance(geometry, dict) and geometry.get("type") == "GeometryCollection":
        parts = _listed(geometry.get("geometries"), place)
    return Feature(given.get("id"), properties, [ring for part in parts for ring in _rings(part, place)])


def _rings(geometry: object, place: str) -> Iterator[Array]:
    kind = geometry.get("type") if isinstance(geometry, dict) else None
    if not isinstance(geometry, dict) or kind not in ("Polygon", "MultiPolygon"):
        raise InputError(f"{place}: its geometry is {str(kind)[:30]}, but must be a Polygon or a MultiPolygon.")
    coordinates = _listed(geometry.get("coordinates"), place)
    for polygon in [coordinates] if kind == "Polygon" else coordinates:
        for ring in _listed(polygon, place):
            yield _points(_listed(ring, place), place)


def _listed(given: object, place: str) -> list:
    if not isinstance(given, list):
        raise InputError(f"{place}: its coordinates are damaged, as they are not lists of rings of points. {EXPORT}")
    return given


def _points(ring: list, place: str) -> Array:
    """A ring's points without any height, closed if the file leaves it open."""
    try:
        points = np.array([point[:2] for point in ring])
    except (TypeError, ValueError, KeyError):
        points = np.zeros(0)
    numeric = points.dtype.kind in "if" and points.shape[1:] == (2,)
    if not numeric or len(points) < LEAST_CORNERS or not (np.abs(points) < LARGEST_COORDINATE).all():
        raise InputError(
            f"{place}: its coordinates are damaged. A ring needs {LEAST_CORNERS} or more points, each a pair of "
            f"finite numbers. {EXPORT}"
        )
    points = points.astype(float)
    return points if (points[0] == points[-1]).all() else np.vstack([points, points[:1]])
