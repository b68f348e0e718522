"""A folder of scenarios as a regression suite, and its result as JUnit XML."""

from __future__ import annotations

import re
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Literal, NamedTuple
from xml.etree import ElementTree

from planmend.errors import InputError, PlatformError
from planmend.platform.mission import runner
from planmend.platform.mission.folder import COMPARISON, SUMMARY
from planmend.platform.mission.loading import load

_NOT_XML = re.compile("[^\t\n\r -\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


class ScenarioResult(NamedTuple):
    """How one scenario of a suite came out."""

    name: str
    status: Literal["passed", "failed", "invalid", "error"]
    reasons: Sequence[str]
    seconds: float


def scenarios_in(folder: Path) -> list[Path]:
    """Its YAML and JSON files at any depth, but for hidden ones and planmend's own results."""
    if not folder.is_dir():
        raise InputError("this is not a folder", str(folder))
    found = [
        path
        for path in sorted(folder.rglob("*"))
        if path.suffix.lower() in (".yaml", ".yml", ".json") and path.is_file()
        if path.name not in (SUMMARY, COMPARISON)
        if not any(p[0] == "." for p in path.relative_to(folder).parts)
    ]
    if not found:
        raise InputError("there is no scenario in this folder", str(folder))
    return found


def try_scenario(
    path: Path, name: str, transport: runner.Transport, planner: str | None
) -> ScenarioResult:
    began = time.perf_counter()
    try:
        reasons = runner.run(load(path), transport=transport, planner=planner).unexpected
        result = ScenarioResult(name, "failed" if reasons else "passed", reasons, 0)
    except InputError as error:
        result = ScenarioResult(name, "invalid", [str(error)], 0)
    except PlatformError as error:
        result = ScenarioResult(name, "error", [str(error)], 0)
    return result._replace(seconds=time.perf_counter() - began)


def junit(title: str, results: Sequence[ScenarioResult]) -> bytes:
    def text(words: str) -> str:
        return _NOT_XML.sub(lambda found: ascii(found[0])[1:-1], words)

    failures = sum(result.status == "failed" for result in results)
    totals = {
        "tests": str(len(results)),
        "failures": str(failures),
        "errors": str(sum(result.status != "passed" for result in results) - failures),
        "time": f"{sum(result.seconds for result in results):.3f}",
    }
    root = ElementTree.Element("testsuites", totals)
    suite = ElementTree.SubElement(root, "testsuite", totals, name=text(title))
    for name, status, reasons, seconds in results:
        names = {"classname": text(title), "name": text(name), "time": f"{seconds:.3f}"}
        case = ElementTree.SubElement(suite, "testcase", names)
        if reasons:
            tag = "failure" if status == "failed" else "error"
            detail = ElementTree.SubElement(case, tag, message=text(reasons[0]))
            detail.text = text("\n".join(reasons))
    ElementTree.indent(root)
    document: bytes = ElementTree.tostring(root, "utf-8", xml_declaration=True)
    return document + b"\n"
