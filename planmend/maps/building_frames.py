"""From the coordinates of each of a building's levels to metres, in one frame for all.

A drawing's pixels have y downwards. The reference level gets its scale from its measurements, and
each other level is laid over it by the fiducials that they share. Points are complex numbers here,
so one product both turns and scales.
"""

from __future__ import annotations

import cmath
import itertools
import math
from collections.abc import Callable
from statistics import fmean

from planmend.errors import brief
from planmend.maps.building_file import Building, Level
from planmend.maps.site_map import SiteMap

EARTH_RADIUS = 6_371_000

Transform = Callable[[float, float], complex]


def transforms(building: Building, reference: str, site: SiteMap) -> dict[str, Transform]:
    """By level. The site loses its frame if the results are no poses that a robot could use."""
    levels = building.levels
    if building.coordinate_system == "cartesian_meters":
        return dict.fromkeys(levels, complex)
    if building.coordinate_system == "wgs84":
        site.frame = None
        site.warnings.append("degrees were turned into metres from the map's south-west corner")
        return dict.fromkeys(levels, _projection(building))
    if (scale := _scale(levels[reference])) is None:
        site.frame, scale = None, 1
        site.warnings.append(
            f"level '{brief(reference)}' has no measurement, so a pixel is taken for a metre"
        )
    found = {reference: _similarity(scale, 0)}
    for name, level in levels.items():
        if name != reference and (transform := _laid_over(level, levels[reference], scale)):
            found[name] = transform
        elif name != reference:
            found[name] = _similarity(_scale(level) or scale, 0)
            site.warnings.append(
                f"level '{brief(name)}' shares no two fiducials with '{brief(reference)}', so"
                " its poses and lifts may be out of line"
            )
    return found


def _similarity(factor: complex, shift: complex) -> Transform:
    return lambda x, y: factor * complex(x, -y) + shift


def _scale(level: Level) -> float | None:
    """Metres for each pixel."""
    points = [(vertex.x, vertex.y) for vertex in level.vertices]
    lengths = ((m, math.dist(points[m.start], points[m.end])) for m in level.measurements)
    ratios = [measured.parameters.distance / pixels for measured, pixels in lengths if pixels]
    ratios = [ratio for ratio in ratios if ratio > 0]
    return fmean(ratios) if ratios else None


def _laid_over(level: Level, reference: Level, scale: float) -> Transform | None:
    known = {mark.name: scale * complex(mark.x, -mark.y) for mark in reference.fiducials}
    own = {mark.name: complex(mark.x, -mark.y) for mark in level.fiducials}
    pairs = [(own[name], known[name]) for name in own if name in known][:100]
    ratios = [
        (pixel - other_pixel) / (point - other_point)
        for (pixel, point), (other_pixel, other_point) in itertools.combinations(pairs, 2)
        if pixel != other_pixel and point != other_point
    ]
    if not ratios:
        return None
    turn = cmath.phase(sum(ratio / abs(ratio) for ratio in ratios))
    factor = 1 / cmath.rect(fmean(map(abs, ratios)), turn)
    return _similarity(factor, sum(point - factor * pixel for pixel, point in pairs) / len(pairs))


def _projection(building: Building) -> Transform:
    """The equirectangular one, which is good to a few centimetres across a site."""
    vertices = [vertex for level in building.levels.values() for vertex in level.vertices]
    west = min((vertex.x for vertex in vertices), default=0)
    south = min((vertex.y for vertex in vertices), default=0)
    degree = math.radians(EARTH_RADIUS)
    return lambda x, y: degree * complex((x - west) * math.cos(math.radians(south)), y - south)
