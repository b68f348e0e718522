"""Telling a map's format from its content."""

from __future__ import annotations

from pathlib import Path

from planmend.errors import InputError
from planmend.maps import movingai
from planmend.maps.building import read_building
from planmend.maps.occupancy import read_occupancy_map
from planmend.maps.route_graph import read_route_graph
from planmend.maps.shapes import read_document
from planmend.maps.site_map import SiteMap
from planmend.pddl.source import read_source

_IMAGES = (".pgm", ".png", ".bmp", ".jpg", ".jpeg")
_FORMATS = (
    "an Open-RMF building.yaml, a Nav2 route graph in GeoJSON, a ROS occupancy map's YAML file, or"
    " a MovingAI .map or .scen"
)


def read_map(path: Path, cell: float | None = None) -> SiteMap:
    """`cell` is the side in metres, for an occupancy map. Raises `InputError`."""
    if path.suffix.lower() in _IMAGES:
        raise InputError("an image has no scale: give the YAML file that names it", str(path))
    source = read_source(path)
    first = "".join(source.text.split(maxsplit=1)[:1]).lower()
    if first in ("type", "height", "width"):
        site = movingai.read_grid(source)
    elif first == "version":
        site = movingai.read_list(source)
    else:
        document = read_document(source)
        keys = document.data if isinstance(document.data, dict) else {}
        if "levels" in keys:
            site = read_building(document)
        elif "features" in keys:
            site = read_route_graph(document)
        elif "image" in keys:
            site, cell = read_occupancy_map(document, cell), None
        else:
            raise InputError(f"this is no map that planmend reads: give it {_FORMATS}", str(path))
    if cell is not None:
        raise InputError(f"--cell is for an occupancy map, and this is {site.description}")
    if not site.lanes:
        raise InputError("no two places of this map are joined", str(path))
    site.warnings[:0] = source.warnings
    return site
