"""Subfaults as polygons: GeoJSON for maps, and legacy VTK for ParaView."""

import json
import re
from contextlib import suppress

import numpy as np
import xarray as xr

from srcxr.errors import InputError
from srcxr.geometry.fault import segment_names
from srcxr.geometry.frame import origin_of, to_local
from srcxr.io.ruptures.listing import list_rupture
from srcxr.io.ruptures.patches import Patches
from srcxr.io.ruptures.scanning import numbers, require_count, table_lines
from srcxr.io.ruptures.tables import corners_of, from_labels, labelled_columns
from srcxr.io.text import read_text

_CELL_TYPES = {3: 5, 4: 9}  # VTK's numbers for a triangle and a quadrilateral
_LONGEST_TITLE = 255
_EAST_NORTH_UP = np.array([[0.0, 1.0, 0.0], [1.0, 0.0, 0.0], [0.0, 0.0, -1.0]])  # its own inverse


def geojson_text(rupture: xr.Dataset) -> str:
    listing, corners = list_rupture(rupture), corners_of(rupture)
    latitude, longitude = listing.geographic(corners)
    # Longitudes run on past 180, so that no subfault is drawn round the globe.
    middle = (listing.origin[1] + 180) % 360 - 180
    longitude = (longitude - middle + 180) % 360 - 180 + middle
    rings = np.stack([longitude.round(8), latitude.round(8), -corners[..., 2].round(3)], axis=-1)
    sides = np.diff(corners[:, :3, :2], axis=1)
    clockwise = sides[:, 0, 0] * sides[:, 1, 1] > sides[:, 0, 1] * sides[:, 1, 0]
    rings = np.concatenate([rings, rings[:, :1]], axis=1)
    rings[clockwise] = rings[clockwise, ::-1]
    columns = {"segment": rupture["segment"].values, **labelled_columns(rupture)}
    rows = zip(*(values.tolist() for values in columns.values()), strict=True)
    features = [
        {
            "type": "Feature",
            "geometry": {"type": "Polygon", "coordinates": [ring]},
            "properties": dict(zip(columns, values, strict=True)),
        }
        for ring, values in zip(rings.tolist(), rows, strict=True)
    ]
    frame = dict(zip(("origin_latitude", "origin_longitude"), listing.origin, strict=True))
    return json.dumps({"type": "FeatureCollection", **frame, "features": features}) + "\n"


def read_geojson(path: str) -> Patches:
    text = read_text(path)
    try:
        collection = json.loads(text)
        features = collection["features"]
        found = {key: [f["properties"][key] for f in features] for key in features[0]["properties"]}
        columns = from_labels(found, path)
        origin = float(collection["origin_latitude"]), float(collection["origin_longitude"])
        rings = np.array([f["geometry"]["coordinates"][0][:-1] for f in features], dtype=float)
        north, east = to_local(rings[..., 1], rings[..., 0], origin)
        columns["corners"] = np.stack([north, east, -rings[..., 2]], axis=-1)
        columns["segment"] = np.array(found["segment"], dtype=str)
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, RecursionError) as error:
        raise InputError(
            f"{path} is not GeoJSON as srcxr writes it ({type(error).__name__}: {error}). "
            "Export it again, or use the model's FSP file."
        ) from None
    return Patches(columns, origin)


def vtk_text(rupture: xr.Dataset) -> str:
    corners, names = corners_of(rupture), segment_names(rupture)
    count, sides = corners.shape[:2]
    about = {"origin": origin_of(rupture), "segments": names}
    title = f"srcxr rupture; x east, y north, z up in m; {json.dumps(about)}"
    if len(title) > _LONGEST_TITLE:
        title = title[: title.index(', "segments"')] + "}"
    cells = np.arange(count * sides).reshape(count, sides)
    lines = [
        *("# vtk DataFile Version 3.0", title, "ASCII", "DATASET UNSTRUCTURED_GRID"),
        f"POINTS {cells.size} double",
        *table_lines("%.4f %.4f %.4f", corners.reshape(-1, 3) @ _EAST_NORTH_UP),
        f"CELLS {count} {count * (sides + 1)}",
        *table_lines(f"{sides}" + " %d" * sides, cells),
        f"CELL_TYPES {count}",
        *[str(_CELL_TYPES[sides])] * count,
        f"CELL_DATA {count}",
    ]
    numbered = {name: number for number, name in enumerate(names, start=1)}
    columns = {"slip_m": rupture["slip"].values, **labelled_columns(rupture)}
    columns["segment"] = np.array([numbered[str(name)] for name in rupture["segment"].values])
    for label, values in columns.items():
        lines += [
            f"SCALARS {label} double 1",
            "LOOKUP_TABLE default",
            *table_lines("%.12g", values),
        ]
    return "\n".join([*lines, ""])


def read_vtk(path: str) -> Patches:
    text = read_text(path)
    title = re.search(r"^\s*srcxr rupture;.*?(\{.*\})", text, re.MULTILINE)
    points = re.search(r"(?ms)^\s*POINTS \d+ double(.*?)CELLS (\d+) ", text)
    about = None
    with suppress(ValueError):
        about = title and json.loads(title[1])
    if not (about and points):
        raise InputError(f"{path} is not a VTK file as srcxr writes it. Export it again.")
    count, found = int(points[2]), {}
    for section in re.split(r"(?m)^\s*SCALARS(?=\s+\S)", text)[1:]:
        label, *words = section.split()
        found[label] = numbers(words[4:], f"{path}, {label}")
        require_count(len(found[label]), count, f"values of {label}", path)
    columns = from_labels(found, path)
    corners = np.array(numbers(points[1].split(), f"{path}, POINTS"))
    if corners.size not in (9 * count, 12 * count) or "segment" not in found:
        raise InputError(f"{path} lacks points or segment numbers. Is it cut short or edited?")
    columns["corners"] = corners.reshape(count, -1, 3) @ _EAST_NORTH_UP
    names = dict(enumerate(about.get("segments", []), start=1))
    columns["segment"] = np.array([names.get(int(n), f"{n:g}") for n in found["segment"]])
    origin = about.get("origin")
    return Patches(columns, (origin[0], origin[1]) if origin else None)
