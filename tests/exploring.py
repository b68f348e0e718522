"""Explorations in the test's own process."""

import json
import math

from planmend.validation.exploration.explorer import Effort
from planmend.validation.exploration.folder import explore
from planmend.validation.exploration.space import Scope
from planmend.validation.exploration.workers import Workers

RING = ("1-2 2-3 1-4 4-3", {"a": 1}, {"k": 3})
"""One rover, with two ways to its rock."""

PAIR = ("1-2 2-3", {"a": 1, "b": 2}, {"k": 3}, "(has_blade b)")
"""One way only, and a second rover that can clear sand."""


def explored(
    mission, out, kinds=None, patterns=(), progress=lambda *_: None, until=math.inf, **effort
):
    scope = Scope(
        patterns=patterns, window=(0, until), **({"kinds": kinds.split()} if kinds else {})
    )
    return explore(mission, out, scope, Effort(**{"faults": 1, **effort}), Workers(), progress)[0]


def points(summary, harm="lost"):
    return {" + ".join(finding.faults) for finding in summary.findings if finding.harm == harm}


def contents(folder):
    """All that an exploration wrote, but for its wall time."""
    files = {str(p.relative_to(folder)): p.read_text() for p in folder.rglob("*") if p.is_file()}
    return files | {"summary.json": {**json.loads(files["summary.json"]), "seconds": 0}}
