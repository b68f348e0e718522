"""What `planmend goal` and `planmend status` do."""

from __future__ import annotations

import json
import sys
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any
from urllib.parse import quote, urlencode

from planmend.errors import brief
from planmend.service.client import Client
from planmend.view.wording.words import count, printable

POLL_SECONDS = 0.1
MOST_GOALS = 20
WIDEST_COLUMN = 70
TIMES = ("deadline", "due", "eta")


def _path(id: str) -> str:
    return f"/v1/goals/{quote(id, safe='', errors='replace')}"


def add_goal(folder: Path, new: Mapping[str, object], wait: bool, as_json: bool) -> int:
    client = Client(folder)
    goal = client.ask("POST", "/v1/goals", new)
    while wait and goal["state"] in ("waiting", "active") and not goal["times_done"]:
        time.sleep(POLL_SECONDS)
        goal = client.ask("GET", _path(goal["id"]))
    _show_goal(goal, as_json)
    return int(wait and goal["state"] != "done" and not goal["times_done"])


def cancel_goal(folder: Path, id: str, as_json: bool) -> None:
    _show_goal(Client(folder).ask("DELETE", _path(id)), as_json)


def _show_goal(goal: Mapping[str, Any], as_json: bool) -> None:
    reason = f": {goal['reason']}" if goal["reason"] else ""
    line = f"{goal['id']}  {goal['goal']}  {goal['state']}{reason}"
    print(json.dumps(goal) if as_json else printable(line))


def list_goals(folder: Path, state: str | None, closed: int, as_json: bool) -> None:
    query = urlencode({"closed": closed} | ({"state": state.lower()} if state else {}))
    answer = Client(folder).ask("GET", f"/v1/goals?{query}")
    if as_json:
        print(json.dumps(answer))
    elif answer["goals"]:
        _show_goals(answer["goals"])
    else:
        print("There are no goals.")


def _show_goals(goals: Sequence[Mapping[str, Any]]) -> None:
    times = [key for key in TIMES if any(goal[key] is not None for goal in goals)]
    columns = ("id", "state", "agent", "priority", *times, "goal", "reason")
    _table([columns, *([goal[key] for key in columns] for goal in goals)])


def status(folder: Path, as_json: bool) -> None:
    client = Client(folder)
    answer = client.ask("GET", "/v1/status")
    if as_json:
        print(json.dumps(answer))
        return
    goals = ", ".join(f"{number} {state}" for state, number in answer["goals"].items())
    print(printable(f"t={answer['t']:.10g}, goals: {goals}"))
    if trouble := answer["trouble"] or (answer["stopping"] and "it is stopping"):
        print(printable(f"All changes are refused: {trouble}"))
    key = client.key if sys.stdout.isatty() else "KEY"  # which is not for logs
    print(printable(f"Console: {client.url}/#{key}"), end="\n\n")
    head = ("agent", "state", "place", "load", "numbers", "action", "left", "")
    _table([head, *map(_robot_row, answer["agents"])])
    queue = client.ask("GET", "/v1/goals?closed=0")["goals"]
    if shown := [goal for goal in queue if goal["state"] != "waiting" or goal["reason"]]:
        print()
        _show_goals(shown[:MOST_GOALS])
    if len(shown) > MOST_GOALS:
        print(f"and {len(shown) - MOST_GOALS} more, which 'planmend goal list' shows")


def _robot_row(robot: Mapping[str, Any]) -> list[object]:
    own = {term: f"{value:.4g}" for term, value in robot["numbers"].items() if term.count(" ") == 1}
    numbers = ", ".join(f"{term[1:].split()[0]} {value}" for term, value in own.items())
    left = count(len(robot["plan"]), "action") if robot["plan"] else None
    first = [robot[key] for key in ("name", "state", "place")]
    return [*first, " ".join(robot["load"]), numbers, robot["action"], left, robot["waiting_for"]]


def _table(rows: Sequence[Sequence[object]]) -> None:
    """Only the last column is never cut short."""
    texts = [["" if cell is None else printable(str(cell)) for cell in row] for row in rows]
    cells = [[*(brief(text, WIDEST_COLUMN) for text in row[:-1]), row[-1]] for row in texts]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        print(
            "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip()
        )
