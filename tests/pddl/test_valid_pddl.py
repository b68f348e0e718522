"""Valid PDDL is read as it stands, whatever its names are."""

import random
import re

import pytest

from missions import DATA, ROOT
from planmend.pddl.reader import read_task
from planmend.pddl.source import Source

FOLDERS = [*(ROOT / "domains").iterdir(), *(DATA / "cases").iterdir()]
UNTIDY = ("untidy", "state-variables")  # the second has `:global-goal`
PAIRS = [
    pytest.param(folder / "domain.pddl", problem, id=f"{folder.name}/{problem.stem}")
    for folder in sorted(FOLDERS)
    if folder.name not in UNTIDY and (folder / "domain.pddl").exists()
    for problem in sorted(folder.glob("*.pddl"))[:3]
    if "(problem" in problem.read_text() and problem.stat().st_size < 20_000
]
WORD = re.compile(r"(?<![?:\w-])[a-z][\w-]*")


def read(domain, problem):
    return read_task(Source("d", domain), Source("p", problem))


def awkward_name(rng, words, types):
    """One that an untidy file could have for something else."""
    word, kind = rng.choice(words), rng.choice(types)
    return rng.choice(
        [f"{word}-{kind}", f"{word}-{kind}", f"{word}-", f"{word}s", f"{kind}-{word}"]
    )


@pytest.mark.parametrize(("domain", "problem"), PAIRS)
def test_objects_may_have_any_names_and_need_not_be_used(domain, problem):
    texts = [re.sub(";.*", "", path.read_text().lower()) for path in (domain, problem)]
    task = read(*texts)
    assert task.repaired == {}
    signature, words = task.signature, sorted(set(WORD.findall(" ".join(texts))))
    types = sorted(signature.supertypes)
    shared = {*types, *signature.predicates, *signature.functions, *WORD.findall(texts[0])}
    own = [name for name in signature.objects if name not in shared]
    for seed in range(8):
        rng, fresh = random.Random(seed), {}
        while len(fresh) < len(own) + 6:
            if (name := awkward_name(rng, words, types)) not in words:
                fresh[name] = None
        unused = list(fresh)[:6]
        renamed = {
            old: new for old, new in zip(own, list(fresh)[6:], strict=True) if rng.random() < 0.5
        }
        text = WORD.sub(lambda word, names=renamed: names.get(word[0], word[0]), texts[1])
        text = text.replace("(:objects", f"(:objects {' '.join(unused)} - object ")
        other = read(texts[0], text)
        wanted = {renamed.get(name, name): kinds for name, kinds in signature.objects.items()}
        wanted |= dict.fromkeys(unused if "(:objects" in text else (), frozenset(["object"]))
        assert (other.signature.objects, other.repaired) == (wanted, {})
        assert len(other.warnings) == len(task.warnings)


def test_no_name_of_a_variable_a_type_or_a_predicate_is_taken_apart():
    domain = """(define (domain d) (:requirements :adl) (:types bot- room bot)
      (:predicates (define ?r - room) (at-start ?b - bot) (overall))
      (:action go :parameters (?b - bot ?b-room ?r- - room ?c - bot-)
        :precondition (and (at-start ?b) (overall)) :effect (forall (?r - room) (define ?r))))"""
    problem = """(define (problem p) (:domain d) (:objects start - bot den- room - room)
      (:init (at-start start)) (:goal (overall)))"""
    task = read(domain, problem)
    assert (task.warnings, task.repaired) == ((), {})
    assert [p.name for p in task.schemas["go"].parameters] == ["?b", "?b-room", "?r-", "?c"]
    assert task.signature.members(("room",)) == ("den-", "room")
