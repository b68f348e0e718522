"""The parts of an Open-RMF `building.yaml` that say where robots can go."""

from __future__ import annotations

from typing import Annotated, Any, Generic, Literal, NamedTuple, TypeVar

from pydantic import BeforeValidator, NonNegativeInt, model_validator

from planmend.maps.shapes import Coordinate, Length, Shape


class Parameters(Shape):
    """Each is written as a list of its type's number and its value."""

    @model_validator(mode="before")
    @classmethod
    def _values(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data or {}
        values = {key: x[-1] if isinstance(x, list) and x else x for key, x in data.items()}
        return {key: value for key, value in values.items() if value is not None}


class VertexParameters(Parameters):
    """A vertex's."""

    is_charger: bool = False
    is_parking_spot: bool = False
    spawn_robot_name: str = ""
    spawn_robot_type: str = ""
    dock_name: str = ""
    pickup_dispenser: str = ""
    dropoff_ingestor: str = ""
    is_cleaning_zone: bool = False
    is_passthrough_point: bool = False
    mutex: str = ""


class EdgeParameters(Parameters):
    """Those of a lane, a door or a wall."""

    bidirectional: bool = False
    graph_idx: NonNegativeInt = 0
    speed_limit: float = 0
    orientation: str = ""
    mutex: str = ""
    demo_mock_lift_name: str = ""
    name: str = ""


class MeasurementParameters(Parameters):
    """A measurement's."""

    distance: Coordinate = 0  # as the editor leaves one that is not filled in


P = TypeVar("P", bound=Parameters)
Text = Annotated[str, BeforeValidator(lambda value: value or "")]


class Vertex(NamedTuple):
    """A point that lanes, walls, doors and measurements refer to by its index."""

    x: Coordinate
    y: Coordinate
    z: Any = 0
    name: Text = ""
    parameters: VertexParameters = VertexParameters()


class Edge(NamedTuple, Generic[P]):
    """A line between two vertices."""

    start: NonNegativeInt
    end: NonNegativeInt
    parameters: P


class Fiducial(NamedTuple):
    """A mark that is at the same spot on each level that has its name."""

    x: Coordinate
    y: Coordinate
    name: Text = ""


class Level(Shape):
    """One floor."""

    elevation: float = 0
    vertices: list[Vertex] = []
    lanes: list[Edge[EdgeParameters]] = []
    doors: list[Edge[EdgeParameters]] = []
    walls: list[Edge[EdgeParameters]] = []
    measurements: list[Edge[MeasurementParameters]] = []
    fiducials: list[Fiducial] = []


class LiftEntry(Shape):
    """Its centre is in the coordinates of its reference floor, and its size in metres."""

    x: Coordinate
    y: Coordinate
    yaw: float = 0
    width: Length
    depth: Length
    reference_floor_name: str = ""
    initial_floor_name: str = ""
    level_doors: dict[str, Any] = {}


class Building(Shape):
    """The file."""

    coordinate_system: Literal["reference_image", "cartesian_meters", "wgs84"] = "reference_image"
    reference_level_name: str = ""
    levels: dict[str, Level]
    lifts: dict[str, LiftEntry] = {}
