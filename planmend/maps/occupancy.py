"""ROS occupancy maps, cut into square cells.

The origin is the pose of the image's bottom left corner. Cell (0, 0) is there too, so rows count
upwards. A cell is a place if every pixel that it touches is free.
"""

from __future__ import annotations

import cmath
import itertools
import math
import warnings
from pathlib import Path
from typing import Annotated, Literal

import networkx as nx
from PIL import Image
from pydantic import BeforeValidator, Field

from planmend.errors import InputError, counted
from planmend.formats.document import Document
from planmend.maps.shapes import Coordinate, Length, Shape, read_as
from planmend.maps.site_map import Point, SiteMap

USUAL_CELL = 0.5
"""In metres. Unless the user says, the side is the least multiple of this for `USUAL_PLACES`."""

USUAL_PLACES = 10_000
MAX_CELLS = 25_000
"""Free ones. The poses of more would not fit in a ROS mapping."""

MAX_PIXELS = 64_000_000
FORMATS = ("PPM", "PNG", "BMP", "JPEG", "GIF", "TIFF")

UNKNOWN_GREY = 205
"""What a saved map has where nothing was seen."""

_FREE = 255
_Share = Annotated[float, Field(ge=0, le=1)]
_Mode = Annotated[Literal["trinary", "scale", "raw"], BeforeValidator(lambda x: str(x).lower())]


class _Metadata(Shape):
    """The YAML file."""

    image: str
    resolution: Length
    origin: tuple[Coordinate, Coordinate, Coordinate]
    negate: bool = False
    free_thresh: _Share
    mode: _Mode = "trinary"

    def is_free(self, grey: int) -> bool:
        if self.mode == "raw":  # the value is a percentage, or else unknown
            return grey <= 100 and grey / 100 < self.free_thresh
        return (grey if self.negate else 255 - grey) / 255 < self.free_thresh


def read_occupancy_map(document: Document, side: float | None) -> SiteMap:
    metadata = read_as(_Metadata, document)
    grey, opacity = _open(document, metadata.image)
    free = grey.point([_FREE if metadata.is_free(value) else 0 for value in range(256)])
    free.paste(0, mask=opacity.point(lambda value: 255 if value < 255 else 0))
    area = free.histogram()[_FREE] * metadata.resolution**2
    side = _side(side, area, metadata.resolution, document.file)
    cells = _free_cells(free.transpose(Image.Transpose.FLIP_TOP_BOTTOM), side / metadata.resolution)
    if len(joined := _largest_area(cells)) < 2:
        cause = f"no two free cells of {side:g} m lie side by side: try a smaller --cell"
        raise InputError(cause, document.file)
    site = SiteMap(f"a ROS occupancy map, in cells of {side:g} m", frame="map", cell=side)
    site.add_grid({cell: _centre(metadata, side, *cell) for cell in cells if cell in joined})
    share = min(1, len(cells) * side**2 / area)
    site.left_out.append(f"{1 - share:.0%} of the free floor, in cells that touch an obstacle")
    if apart := len(cells) - len(joined):
        site.left_out.append(
            f"{counted(apart, 'free cell')} that no lane joins to the largest area."
            " A smaller --cell passes narrower gaps"
        )
    if metadata.is_free(UNKNOWN_GREY) and grey.histogram()[UNKNOWN_GREY] and not metadata.negate:
        site.warnings.append(
            f"with a free_thresh of {metadata.free_thresh:g}, the grey of unknown space counts as"
            " free, as it does for Nav2. With 0.19 it would not"
        )
    return site


def _open(document: Document, name: str) -> tuple[Image.Image, Image.Image]:
    """The mean of the image's colours, and its opacity."""
    path = Path(document.file).parent / name
    try:
        with warnings.catch_warnings(action="ignore"), Image.open(path, formats=FORMATS) as image:
            if image.width * image.height > MAX_PIXELS:
                raise Image.DecompressionBombError
            deep = image.mode.startswith("I")  # 16 bits
            colours = (image.point(lambda x: x / 257) if deep else image).convert("RGBA")
    except Image.DecompressionBombError:
        raise InputError(f"the image has more than {MAX_PIXELS:,} pixels", str(path)) from None
    except (OSError, ValueError, SyntaxError) as error:
        cause = getattr(error, "strerror", None) or "it is damaged, or not a PGM, PNG or BMP"
        raise document.mistake(("image",), f"cannot read {path}: {cause}") from None
    return colours.convert("RGB").convert("L", (1 / 3, 1 / 3, 1 / 3, 0)), colours.getchannel("A")


def _side(given: float | None, area: float, resolution: float, file: str) -> float:
    if given is None:
        least = max(math.sqrt(area / USUAL_PLACES), resolution)
        return USUAL_CELL * math.ceil(least / USUAL_CELL)
    if given < resolution:
        raise InputError(f"--cell should be at least the map's resolution, {resolution:g}", file)
    if area / given**2 > MAX_CELLS:
        least = math.ceil(20 * math.sqrt(area / MAX_CELLS)) / 20
        cause = f"cells of {given:g} m make more than {MAX_CELLS:,} places: try --cell {least:g}"
        raise InputError(cause, file)
    return given


def _free_cells(free: Image.Image, pixels: float) -> list[tuple[int, int]]:
    """`pixels` is a cell's side, and need not be whole."""
    columns, rows = (_spans(size, pixels) for size in free.size)
    cells = []
    for row, (bottom, top) in enumerate(rows):
        strip = free.crop((0, bottom, free.width, top))
        blocked = strip.point(lambda value: _FREE - value).getprojection()[0]
        cells += [(n, row) for n, (a, b) in enumerate(columns) if not any(blocked[a:b])]
    return cells


def _spans(size: int, pixels: float) -> list[tuple[int, int]]:
    edges = [round(n * pixels, 6) for n in range(math.floor(round(size / pixels, 6)) + 1)]
    return [(math.floor(a), min(math.ceil(b), size)) for a, b in itertools.pairwise(edges)]


def _largest_area(cells: list[tuple[int, int]]) -> set[tuple[int, int]]:
    graph: nx.Graph[tuple[int, int]] = nx.Graph()
    graph.add_nodes_from(cells)
    for x, y in cells:
        graph.add_edges_from(((x, y), cell) for cell in ((x + 1, y), (x, y + 1)) if cell in graph)
    return max(nx.connected_components(graph), key=len, default=set())


def _centre(metadata: _Metadata, side: float, column: int, row: int) -> Point:
    x, y, yaw = metadata.origin
    point = complex(x, y) + complex(column + 0.5, row + 0.5) * cmath.rect(side, yaw)
    return point.real, point.imag
