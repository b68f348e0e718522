"""A route's description, and the OpenAPI document that is made of those."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from aiohttp.typedefs import Handler
from pydantic.json_schema import JsonSchemaMode, models_json_schema

import planmend
from planmend.formats.base import Record
from planmend.service.http.bodies import MAX_BODY, Refusal

JSON = "application/json"

_REFUSALS = {
    400: "It is not JSON, or a parameter is wrong.",
    401: "The key is missing or wrong.",
    404: "There is no such goal or robot.",
    409: "It cannot be done as things stand.",
    410: "Those events are no longer kept.",
    413: f"The body has more than {MAX_BODY:,} bytes.",
    422: "The body is wrong, or names what the mission does not have.",
    429: "A limit has been reached. Try again later.",
    503: "The service is stopping.",
    507: "The disk is full. Nothing was changed.",
}


@dataclass(frozen=True)
class Route:
    """One operation. Its handler's name and docstring describe it."""

    method: str
    path: str
    handler: Handler
    reply: type[Record] | str  # its shape, or else its media type
    refusals: Sequence[int] = ()
    body: type[Record] | None = None
    query: type[Record] | None = None
    example: object = None  # of the body
    successes: Mapping[int, str] = field(default_factory=lambda: {200: "OK."})

    @property
    def wants_key(self) -> bool:
        return self.path.startswith("/v1/")


def document(routes: Sequence[Route]) -> dict[str, Any]:
    shapes = {x for r in routes for x in (r.reply, r.body, Refusal) if isinstance(x, type)}
    mode: JsonSchemaMode = "validation"
    _, found = models_json_schema(
        [(shape, mode) for shape in sorted(shapes, key=lambda shape: shape.__name__)],
        ref_template="#/components/schemas/{model}",
    )
    paths: dict[str, dict[str, Any]] = {}
    for route in routes:
        paths.setdefault(route.path, {})[route.method.lower()] = _operation(route)
    key = {"type": "http", "scheme": "bearer", "description": "The `key` in service.json."}
    return {
        "openapi": "3.1.0",
        "info": {"title": "planmend", "version": planmend.__version__},
        "paths": paths,
        "components": {"schemas": found["$defs"], "securitySchemes": {"key": key}},
    }


def _content(shape: type[Record] | str, example: object = None) -> dict[str, Any]:
    if isinstance(shape, str):
        return {"content": {shape: {}}}
    schema = {"schema": {"$ref": f"#/components/schemas/{shape.__name__}"}}
    return {"content": {JSON: schema | ({"example": example} if example else {})}}


def _operation(route: Route) -> dict[str, Any]:
    refusals = {*route.refusals, *([401] if route.wants_key else [])}
    refusals |= {400, 413, 422} if route.body else {400} if route.query else set()
    replies = {n: {"description": x, **_content(route.reply)} for n, x in route.successes.items()}
    replies |= {n: {"description": _REFUSALS[n], **_content(Refusal)} for n in sorted(refusals)}
    parameters = [
        {"name": name, "in": "path", "required": True, "schema": {"type": "string"}}
        for name in re.findall(r"{(\w+)}", route.path)
    ]
    for name, schema in (
        route.query.model_json_schema()["properties"] if route.query else {}
    ).items():
        own = schema.get("anyOf", [schema])[0]  # a parameter is left out, and never null
        parameters.append({"name": name, "in": "query", "schema": own})
    operation: dict[str, Any] = {
        "operationId": route.handler.__name__,
        "summary": route.handler.__doc__,
        "parameters": parameters,
        "security": [{"key": []}] if route.wants_key else [],
        "responses": {str(status): reply for status, reply in replies.items()},
    }
    if route.body:
        operation["requestBody"] = {"required": True, **_content(route.body, route.example)}
    return operation
