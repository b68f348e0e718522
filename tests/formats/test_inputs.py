"""Files as people save them, and the mistakes they make in them."""

import codecs
import re

import pytest

import planmend
from missions import MARS, ROOT, FinishedRun
from planmend import InputError
from planmend.model.variables import Variables
from planmend.pddl import sexpr
from planmend.pddl.source import Source

DOMAIN = MARS.read_text()
PROBLEM = (ROOT / "domains/mars/three-waypoints.pddl").read_text()
HEAD = "domain: d.pddl\nproblem: p.pddl\nagent_types: [rover, lander]\n"
SCENARIO = HEAD + 'faults:\n  - {at: 0, remove: ["(path w2 w1)"]}  # déjà vu\n'


def load(shop, scenario=SCENARIO, domain=DOMAIN, problem=PROBLEM, save=str.encode):
    for name, text in (("s.yaml", scenario), ("d.pddl", domain), ("p.pddl", problem)):
        (shop.folder / name).write_bytes(save(text))
    return planmend.load(shop.folder / "s.yaml")


def backwards(text):
    """PDDL with its sections in the opposite order."""
    if "(define" not in text:
        return text
    tree = sexpr.parse(Source("", text))
    tree[2:] = reversed(tree[2:])
    return sexpr.render(tree)


def refusal(shop, **files):
    with pytest.raises(InputError) as caught:
        load(shop, **files)
    return str(caught.value).removeprefix(str(shop.folder))[1:]


@pytest.mark.parametrize(
    "save",
    [
        lambda text: codecs.BOM_UTF8 + text.encode(),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: text.encode("cp1252"),
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: text.replace(" ", "\u00a0").encode(),
        lambda text: text.upper().replace("D.PDDL", "d.pddl").replace("P.PDDL", "p.pddl").encode(),
        lambda text: text.replace("?from ?to", "?from?to").encode(),
        lambda text: text.replace(" - waypoint", " -waypoint").encode(),
        lambda text: text.replace("(define", "; :-) (never closed\n(define").encode(),
        lambda text: re.sub(r"\(:requirements.*\)", "", text).encode(),
        lambda text: re.sub(r"\(and (\([^()]*\))", r"(and (and (and) \1)", text).encode(),
        lambda text: text.replace("(rock_at rock1 w1)", "(rock_at rock1 w1)" * 2).encode(),
        lambda text: backwards(text).encode(),
    ],
)
def test_how_a_file_was_saved_makes_no_difference(shop, save):
    assert FinishedRun(load(shop, save=save)).lines == FinishedRun(load(shop)).lines


@pytest.mark.parametrize("name", ["no", "on", "007", "null"])
def test_a_name_stays_a_name_in_yaml(shop, name):
    scenario = f"{HEAD}agents:\n  {name}: {{helps: never}}\n"
    mission = load(shop, scenario, problem=PROBLEM.replace("rover_b", name))
    assert mission.scenario.agents[name].helps == "never"


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("falts: []", "4: unknown key 'falts' (did you mean 'faults'?)"),
        ("seed: 1\nseed: 2", "5: the key 'seed' is given twice"),
        ("version: 3", "4: scenario version 3 is unknown"),
        ("seed: [", "5: not valid YAML"),
        ("time_limit: soon", "4: 'time_limit' should be a number, not 'soon'"),
        ("durations: {navigate: 0}", "4: 'navigate' should be greater than"),
        ("durations: {navigat: 2}", "4: unknown action 'navigat' (did you mean 'navigate'?)"),
        ("agents:\n  rover_c: {}", "5: unknown agent 'rover_c'"),
        ("agents:\n  rover_a: {helps: often}", "5: 'helps' should be 'always' or 'never'"),
        ("agents:\n  rover_a: {goals: ['(sand w1)']}", "5: unknown goal '(sand w1)'"),
        ("faults:\n- {at: 1}", "5: this fault changes nothing"),
        ("faults:\n- {at: 3, until: 2, add: ['(sand w1)']}", "5: 'until' must be later"),
        ("faults:\n- {at: 1, remov: []}", "5: unknown key 'remov' (did you mean 'remove'?)"),
        ("faults:\n- at: 1\n  add: ['(snad w1)']", "6: unknown predicate 'snad'"),
        ("faults:\n- {at: 1, add: ['(sand ?w)']}", "5: a fact to add cannot have variables"),
        ("faults:\n- {at: 1, add: ['(sand rock1)']}", "5: in (sand rock1), 'rock1' is not of type"),
        ("faults:\n- {action: (navigate), outcome: fail}", "5: 'navigate' takes 3 arguments"),
        ("faults:\n- {at: 1, crash: rover_c}", "5: unknown agent 'rover_c'"),
        ("faults:\n- {link: [rover_a], drop: 1}", "5: 'link' should name two different agents"),
        ("faults:\n- {link: [rover_a, lander], drop: 2}", "5: 'drop' should be less than or equal"),
        ("faults:\n- {at: 1, remove_goals: ['(sand w1)']}", "5: unknown goal '(sand w1)'"),
        ("expect:\n  conversations: [{askd: rover_a}]", "5: unknown key 'askd' (did you mean"),
        ("agents:\n  rover_a: {jid: nobody}", "5: 'jid' should be an XMPP address"),
        ("deadlines: {navigat: 2}", "4: unknown action 'navigat' (did you mean 'navigate'?)"),
        ("plan: p.pdl", "4: there is no plan file at"),
        (
            "recovery: [reactiv]",
            "4: 'recovery' should be 'reactive', 'help', 'handover' or 'replan', not",
        ),
        ("faults:\n- {acton: x, outcome: fail}", "5: unknown key 'acton' (did you mean 'action'?)"),
        ("faults:\n- {outcome: fail, acton: x}", "5: unknown key 'acton' (did you mean 'action'?)"),
        ("faults:\n- {at: 1, crsh: rover_a}", "5: unknown key 'crsh' (did you mean 'crash'?)"),
        ("faults:\n- {outcome: fail}", "5: the key 'action' is missing"),
        ("faults:\n- {at: 1, remove: ['(path w1 w1)']}", "5: (path w1 w1) can match nothing: it"),
        ("faults:\n- {at: 1, remove: ['(at ?x ?x)']}", "5: (at ?x ?x) can match nothing"),
        (
            "faults:\n- {action: '(navigate ?r w1 w1)', outcome: fail}",
            "5: (navigate ?r w1 w1) can match nothing: it needs (path w1 w1), which never holds",
        ),
        (
            "faults:\n- {action: '(navigate ?x ?x ?y)', outcome: fail}",
            "5: (navigate ?x ?x ?y) can match nothing: no objects fit its parameters",
        ),
        ("x: &a [*a]", "4: nested more than 30 deep"),
    ],
)
def test_a_mistake_in_a_scenario_gets_its_file_and_line(shop, lines, message):
    assert refusal(shop, scenario=f"{HEAD}{lines}\n").startswith(f"s.yaml:{message}")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("(has_blade ?r) (at", "(has_blaed ?r) (at", "unknown predicate 'has_blaed' (did you"),
        (":effect (sent ?k)", ":effect (sent ?j)", "unknown variable '?j'"),
        (":effect (sent ?k)", ":effect (sent ?r)", "in (sent ?r), '?r' is not of type rock"),
        (":effect (sent ?k)", ":effect (sent)", "'sent' takes 1 argument, but (sent) has 0"),
        ("(?l - lander)", "(?l - landr)", "unknown type 'landr'"),
        ("(:types", "(:constraints (and)) (:types", "trajectory constraints are not supported"),
        (":effect (sent ?k)", ":effect (decrease (energy ?r) 1)", "unknown function 'energy'"),
        (":effect (sent ?k)", ":effect (oneof (sent ?k))", "non-deterministic effects are not"),
        (":effect (sent ?k)", ":observe (sent ?k)", "are not supported: :observe"),
        (
            "(:action analyse",
            "(:derived (sent ?k) (not (sent ?k))) (:action analyse",
            "own negation",
        ),
    ],
)
def test_a_mistake_or_an_unsupported_feature_in_a_domain_is_named(shop, old, new, message):
    found = refusal(shop, domain=DOMAIN.replace(old, new, 1))
    assert found.startswith(f"d.pddl:{DOMAIN[: DOMAIN.index(old)].count(chr(10)) + 1}: ")
    assert message in found


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("(rock_at rock1 w1)", "(rock_at rock1 w9)", "14: unknown object 'w9'"),
        ("(rock_at rock1 w1)", "(rock_at w1 rock1)", "14: in (rock_at w1 rock1), 'w1' is not of"),
        ("(:goal (sent rock1))", "(:goal (sent rover_a))", "17: in (sent rover_a), 'rover_a' is"),
        ("(rock_at rock1 w1)", "(at 5 (snad w1))", "14: unknown predicate 'snad'"),
        ("(sent rock1))", "(sent rock1", "17: this '(' is never closed"),
        ("(:goal", "(:metric maximize (profit)) (:goal", "17: unknown function 'profit'"),
        ("(:goal (sent rock1))", "(:goal (preference p (sent rock1)))", "17: preferences are not"),
    ],
)
def test_and_in_a_problem(shop, old, new, message):
    assert refusal(shop, problem=PROBLEM.replace(old, new)).startswith(f"p.pddl:{message}")


def test_state_variables_have_their_domains(shop):
    variables = Variables(load(shop).task)
    places = ["w1", "w2", "w3"]
    assert variables.domain(("at", "rover_a", "w2")) == tuple(("at", "rover_a", w) for w in places)
    assert variables.domain(("lander_at", "lander", "w2")) == tuple(
        ("lander_at", "lander", w) for w in places
    )
    assert variables.domain(("path", "w1", "w2")) == (("path", "w1", "w2"),)


def test_an_untyped_domain_names_its_agents_by_a_predicate(shop):
    domain = """(define (domain d) (:predicates (bot ?b) (spot ?s) (on ?b ?s))
      (:action go :parameters (?from ?b ?to) :precondition (and (bot ?b) (spot ?to) (on ?b ?from))
        :effect (and (not (on ?b ?from)) (on ?b ?to))))"""
    problem = """(define (problem p) (:domain d) (:objects r x y)
      (:init (bot r) (spot x) (spot y) (on r x)) (:goal (on r y)))"""
    finished = shop.run_mission(**shop.pddl(domain, problem, agent_types=["bot"]))
    assert finished.did("r") == ["(go x r y)"]
    assert Variables(finished.mission.task).domain(("on", "r", "x")) == (
        ("on", "r", "x"),
        ("on", "r", "y"),
    )


def test_the_readmes_scenario_and_every_fault_in_the_manual_run(shop):
    [readme] = re.findall(r"```yaml\n(.*?)```", (ROOT / "README.md").read_text(), re.S)
    readme = readme.replace("domains/", f"{ROOT}/domains/")
    assert FinishedRun(planmend.load(shop.write("s.yaml", readme))).summary.unexpected == []
    manual = re.findall(r"```yaml\n(.*?)```", (ROOT / "docs/scenarios.md").read_text(), re.S)
    manual += re.findall(r"```yaml\n(.*?)```", (ROOT / "docs/viewing.md").read_text(), re.S)
    problem = (ROOT / "domains/mars/two-rovers.pddl").read_text()
    finished = FinishedRun(load(shop, HEAD + "".join(manual), problem=problem))
    assert {"crash", "goal", "world"} <= {line["event"] for line in finished.lines}


def test_a_name_may_be_any_text_in_json_too(shop):
    name = "r\U0001f680"
    files = shop.pddl(DOMAIN, PROBLEM.replace("rover_a", name), agent_types=["rover", "lander"])
    assert len(shop.run_mission(**files, agents={name: {"helps": "never"}}).did(name)) == 3


def test_a_comment_in_a_legacy_code_page_garbles_no_name(shop):
    def save(text):
        return text.encode() + "\n; Größe\n".encode("cp1252") * ("(define" in text)

    assert "rové" in load(shop, HEAD, problem=PROBLEM.replace("rover_b", "rové"), save=save).agents
