"""Nav2's route graphs, in GeoJSON.

As Nav2 reads one, a point is a node in metres, whatever the file's `crs` says. A line is an edge in
one direction, from its `startid` to its `endid`, and its own coordinates do not count.
"""

from __future__ import annotations

from typing import Annotated, Any

from pydantic import Field

from planmend.errors import brief, counted, listing
from planmend.formats.document import Document
from planmend.maps.shapes import Coordinate, Shape, read_as
from planmend.maps.site_map import Lane, Place, SiteMap, check_size

_LINES = ("LineString", "MultiLineString")


class _Kind(Shape):
    """Of any geometry."""

    type: str = ""


class _Feature(Shape):
    """Any feature."""

    geometry: _Kind = _Kind()


class _Collection(Shape):
    """The file."""

    features: list[_Feature]


class _Properties(Shape):
    """What nodes and edges both may have."""

    metadata: dict[str, Any] = {}
    operations: list[Any] = []


class _NodeProperties(_Properties):
    """Nav2 has no names, but graphs often keep one here or in the metadata."""

    id: int
    frame: str = "map"
    name: str = ""


class _EdgeProperties(_Properties):
    """An edge's."""

    startid: int
    endid: int
    cost: float = 0


class _Point(Shape):
    """A node's geometry."""

    coordinates: Annotated[list[Coordinate], Field(min_length=2)]


class _Node(Shape):
    """A feature that is a point."""

    properties: _NodeProperties
    geometry: _Point


class _Edge(Shape):
    """A feature that is a line."""

    properties: _EdgeProperties


def read_route_graph(document: Document) -> SiteMap:
    kinds = [feature.geometry.type for feature in read_as(_Collection, document).features]
    check_size(kinds.count("Point"), document.file)
    nodes, edges = dict[int, _Node](), dict[int, _EdgeProperties]()
    for number, kind in enumerate(kinds):
        if kind == "Point":
            nodes[number] = read_as(_Node, document, "features", number)
        elif kind in _LINES:
            edges[number] = read_as(_Edge, document, "features", number).properties
    if not nodes or not edges:
        raise document.mistake(("features",), "a route graph needs both points and lines")
    site = SiteMap("a Nav2 route graph", frame=next(iter(nodes.values())).properties.frame)
    names = _add_nodes(site, document, nodes)
    for number, edge in edges.items():
        for end in edge.startid, edge.endid:
            if end not in names:
                raise document.mistake(("features", number), f"there is no node {end}")
    lanes = (Lane(names[edge.startid], names[edge.endid]) for edge in edges.values())
    site.lanes = [lane for lane in dict.fromkeys(lanes) if lane.source != lane.target]
    _note_the_rest(site, [node.properties for node in nodes.values()], list(edges.values()))
    if others := len(kinds) - len(nodes) - len(edges):
        site.left_out.append(f"{counted(others, 'feature')} of another kind than a point or a line")
    return site


def _add_nodes(site: SiteMap, document: Document, nodes: dict[int, _Node]) -> dict[int, str]:
    """Returns their names, by id."""
    names: dict[int, str] = {}
    for number, node in nodes.items():
        own, key = node.properties, ("features", number)
        if own.id in names:
            raise document.mistake(key, f"there is a node {own.id} already")
        if own.frame != site.frame:
            frames = f"'{brief(own.frame)}', and the first in '{brief(str(site.frame))}'"
            raise document.mistake(key, f"this node is in the frame {frames}: use one for all")
        label = own.name or str(own.metadata.get("name") or "")
        names[own.id] = name = site.names.new(label, f"node{own.id}".replace("-", "_"))
        x, y, *_ = node.geometry.coordinates
        site.places[name] = Place(x, y, is_named=bool(label))
    return names


def _note_the_rest(
    site: SiteMap, nodes: list[_NodeProperties], edges: list[_EdgeProperties]
) -> None:
    if costs := sum(bool(edge.cost) for edge in edges):
        site.left_out.append(f"the costs of {counted(costs, 'edge')}: a lane costs its length")
    if operations := sum(len(each.operations) for each in (*nodes, *edges)):
        site.left_out.append(f"{counted(operations, 'operation')}, such as opening a door")
    if keys := sorted({key for each in (*nodes, *edges) for key in each.metadata} - {"name"}):
        site.left_out.append(f"the metadata {listing([brief(key, 30) for key in keys])}")
