"""Damaged files: each is either refused with a place, or runs to a trace that replays."""

import os
import random
import re
import shutil

import pytest
from test_factored import DOMAIN, PROBLEM

import planmend
from missions import DATA, ROOT, FinishedRun
from planmend.platform.mission.dry_run import dry_run
from planmend.view.report import scene_of

SEEDS = range(int(os.environ.get("PLANMEND_SEEDS", "80")))
WORDS = """( ) () ? ?x - -x = < / * 0 -1 1e999 nan 1e-400 either (either) and (and) not (not) or
    forall exists when imply at start end over all ?duration #t total-cost increase object number
    :private (:private) :agent :parameters :effect :duration :derived :init :goal :functions define
    domain [ ] { } : , ' " &a *a <<: !!binary !x ~ null true --- | > % @ \\ . .. plan: version:
    é ٣ İ "\\ud800" "\\0"
"""
ODDITIES = [*WORDS.split(), *"\n\t\x00\x07\x85\u2028", "9" * 5000]
SCENARIO = """version: 1
description: fuzz
domain: domain.pddl
problem: problem.pddl
plan: own.plan
agent_types: [robot]
agents:
  r1: {goals: ["(lies box lab)"], helps: {max_detour: 4}, unaware_of: ["(door ?a ?b)"]}
durations: {move: 3}
deadlines: {pick: 2}
command_delay: [0, 2]
reply_delay: 1
latency: 0.5
open_loop: [drop]
constraints:
  - {name: quick, token: "(move ?r ?a ?b)", duration: [1, 9], meets: "(at ?r ?b)"}
  - {invariant: "(not (at r1 hall))"}
map: {links: ["(door ?from ?to)"], positions: ["(at ?r ?place)"], places: {lab: [0, 1]}}
seed: 3
time_limit: 500
faults:
  - {at: 2, until: 9, remove: ["(door store lab)"], add: ["(door lab lab)"]}
  - {action: "(pick r2 ?p ?x)", occurrence: 1, probability: 0.9, outcome: fail, duration: 3}
  - {action: "(move r1 ?a ?b)", occurrence: 1, returns: {to: hall}, reply_delay: 2}
  - {at: 6, crash: r2}
  - {at: 3, link: [r1, r2], drop: 0.5, delay: 1}
  - {at: 8, add_goals: ["(at r1 hall)"], remove_goals: ["(lies crate store)"]}
expect: {unmet: [], recovered_by: [reactive], conversations: [{asked: r1, wanted: ["(at r1 lab)"]}]}
"""


@pytest.fixture(scope="module")
def samples():
    """Sets of files, by name, each with a scenario among them."""

    def pair(domain, problem, kinds):
        scenario = f"domain: d.pddl\nproblem: p.pddl\nagent_types: [{kinds}]\n"
        return {"d.pddl": domain.read_text(), "p.pddl": problem.read_text(), "s.yaml": scenario}

    starter, domains = ROOT / "domains" / "starter", ROOT / "domains"
    own = {name: (starter / name).read_text() for name in ("domain.pddl", "problem.pddl")}
    plan = "\n".join(dry_run(planmend.load(starter), None)[0])
    factored = {"s.yaml": "domain: .\n"}
    for me, first, last in (("north", "start", "hub"), ("south", "hub", "goal")):
        factored[f"domain-{me}.pddl"] = DOMAIN.format(me=me, constants="", more="")
        factored[f"problem-{me}.pddl"] = PROBLEM.format(me=me, first=first, last=last)
    soccer = (ROOT / "scenarios" / "soccer-kicker-fails.yaml").read_text()
    return [
        {"s.yaml": soccer.replace("../domains", domains.as_posix())},
        *[{**own, "own.plan": plan, "s.yaml": SCENARIO}] * 3,
        factored,
        pair(DATA / "plant-domain.pddl", DATA / "plant-problem.pddl", "robot"),
        pair(DATA / "freight-domain.pddl", DATA / "freight-problem.pddl", ""),
        pair(domains / "air-taxi/domain.pddl", domains / "air-taxi/three-pads.pddl", "taxi"),
    ]


def damaged(rng, text):
    tokens = re.findall(r"[\w?.-]+|\s+|.", re.sub(r";.*", "", text))
    for _ in range(rng.choice([1, 1, 2, 4])):
        at = rng.choice([n for n, token in enumerate(tokens) if token.strip()] or [0])
        end = at + 1
        if tokens[at:end] in (["("], ["["], ["{"]) and rng.random() < 0.9:  # the whole bracket
            depth = 1
            while depth and end < len(tokens):
                depth += (tokens[end] in list("([{")) - (tokens[end] in list(")]}"))
                end += 1
        old, odd = tokens[at:end], rng.choice(ODDITIES)
        other = rng.choice(tokens or ODDITIES)
        tokens[at:end] = rng.choice(
            [[], [odd], [other], [*old, " ", *old], [odd, " ", *old], ["(", odd, " ", *old, ")"]]
        )
    return "".join(tokens)


@pytest.mark.parametrize("seed", SEEDS)
def test_no_damage_gives_a_traceback(tmp_path, samples, seed):
    rng = random.Random(seed)
    for attempt in range(10):
        files, folder = dict(rng.choice(samples)), tmp_path / "mission"
        victim = rng.choice(sorted(files))
        files[victim] = damaged(rng, files[victim])
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir()
        for name, text in files.items():
            (folder / name).write_text(text, encoding="utf-8")
        try:
            mission, refusal = planmend.load(folder / "s.yaml"), None
        except planmend.InputError as error:
            mission, refusal = None, error
        if refusal:
            assert refusal.file
            assert len(str(refusal)) < 1000
        elif attempt < 3:
            assert FinishedRun(mission, out=tmp_path / "run").lines[-1]["event"] == "end"
            assert scene_of(tmp_path / "run", "fuzz")["notes"] == []
