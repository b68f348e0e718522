"""The viewer as one HTML file, which loads nothing and runs no script but its own."""

from __future__ import annotations

import base64
import functools
import hashlib
import html
import json
from pathlib import Path

from planmend.platform.mission.folder import REPORT_MARK
from planmend.view.scene.reading import Json

_ASSETS = Path(__file__).parent / "assets"
_LIBRARIES = ("d3", "dagre")
_SCRIPTS = (
    *("common", "lists", "polling", "shell"),
    *("arrangement", "tracks", "pen", "painter", "map", "robots"),
    *("timeline", "numbers", "talks", "failure", "panels", "figures", "controls", "run"),
    *("goal_form", "service", "exploration", "comparison", "main"),
)


def _read(name: str) -> str:
    return (_ASSETS / name).read_text("utf-8")


@functools.cache
def _parts() -> tuple[str, list[str]]:
    own = "\n".join(_read(f"{name}.js") for name in _SCRIPTS)
    libraries = [
        f"/*\n{_read(f'vendor/{name}.LICENSE')}*/\n{_read(f'vendor/{name}.min.js')}"
        for name in _LIBRARIES
    ]
    return _read("page.css"), [*libraries, f'(() => {{\n"use strict";\n{own}}})();']


def _digest(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"


def page(title: str, scene: Json) -> str:
    style, scripts = _parts()
    policy = (
        f"default-src 'none'; script-src {' '.join(map(_digest, scripts))};"
        f" style-src {_digest(style)}; img-src data:; base-uri 'none'; form-action 'none'"
    )
    if scene["kind"] in ("live", "service"):
        policy += "; connect-src 'self'"
    data = json.dumps(scene, separators=(",", ":")).replace("<", "\\u003c")
    name = html.escape(title.encode(errors="replace").decode())
    return "\n".join(
        [
            '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">',
            REPORT_MARK,
            f'<meta http-equiv="Content-Security-Policy" content="{policy}">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f'<link rel="icon" href="data:,">\n<title>{name} - planmend</title>',
            f"<style>{style}</style>",
            "<main><noscript>This page is drawn by its own JavaScript.</noscript></main>",
            f'<script id="scene" type="application/json">{data}</script>',
            *(f"<script>{script}</script>" for script in scripts),
            "</html>\n",
        ]
    )
