"""The figures by which the campaigns judge help, and the plans that recovery leaves."""

import copy
import json
import statistics

import planmend
from harness.random_faults import run_mission
from harness.replay import Replay


def stored(folder):
    """The lines of a run's trace, and its summary if it has one."""
    lines = list(map(json.loads, (folder / "trace.jsonl").read_text().splitlines()))
    path = folder / "summary.json"
    return lines, planmend.Summary.model_validate_json(path.read_text()) if path.exists() else None


def requests(mission, lines):
    """Each request for help: its first line, the world then, the teammates asked, and any offer.

    In that world the running actions have ended. A teammate that did not reply, as after a
    crash or on a bad link, is left out.
    """
    replay, seen = Replay(mission.task), set()
    for number, line in enumerate(lines):
        if line["event"] == "message" and line["kind"] == "help-request":
            if (name := line["conversation"]) not in seen:
                seen.add(name)
                talk = [x for x in lines[number:] if x.get("conversation") == name]
                replied = {x["from"] for x in talk if x["kind"] in ("offer", "refusal", "answer")}
                offered = any(x["kind"] in ("offer", "answer") for x in talk)
                yield line, _settled(mission, replay), sorted(replied), offered
        else:
            replay.step(line)


def _settled(mission, replay):
    settled = copy.deepcopy(replay, {id(mission.task): mission.task})
    for agent in list(settled.running):
        settled.end(agent, settled.can_end(agent))
    return settled


def against_replanning(mission, summary):
    """The makespan as a share of that with replanning alone. None if other goals are met."""
    if not summary.recoveries:
        return None
    other, _ = run_mission(mission, recovery=["replan"])
    return (
        summary.makespan / other.makespan
        if other.unmet == summary.unmet and other.makespan
        else None
    )


def sentences(offers, ratios):
    """`offers` says of each request that a teammate could meet whether it got an offer."""
    ratios = [ratio for ratio in ratios if ratio is not None]
    if offers:
        share = f"{sum(offers)} ({sum(offers) / len(offers):.1%})"
        yield f"Of {len(offers)} requests that one teammate could meet, {share} got an offer."
    if ratios:
        worse = sum(ratio > 1.5 for ratio in ratios)
        yield (
            f"In {len(ratios)} missions with a recovery, the makespan was on average "
            f"{statistics.mean(ratios):.3f} times that with replanning alone, "
            f"and over 1.5 times in {worse} ({worse / len(ratios):.1%})."
        )
