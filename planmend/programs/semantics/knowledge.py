"""What a program believes: the world's facts as its agent senses them, and private beliefs.

Whatever cannot be proved is false. Answers come in a fixed order: the world's facts in that of the
problem's objects, and private beliefs oldest first.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from planmend.model.conditions import Condition
from planmend.model.ground import Model
from planmend.model.state import State, true_facts
from planmend.pddl.task import Atom, Literal
from planmend.programs.language import terms as t
from planmend.programs.language.syntax import Belief, Program
from planmend.programs.language.terms import Bindings, Compound, RunawayError

MAX_WORK = 1_000_000
"""The most work between two actions. A unit is about one part of a term, looked at once."""

MAX_PROOF_DEPTH = 60


class Knowledge:
    """A program's belief base, with a Prolog-like prover that counts the work that it does."""

    def __init__(self, program: Program, model: Model) -> None:
        self.model = model
        self.state = model.initial
        self.predicates = model.task.signature.predicates
        self.private = tuple(
            belief
            for belief in program.beliefs
            if belief.literal[0] != t.NOT and belief.literal[0] not in self.predicates
        )
        self.place = {name: number for number, name in enumerate(model.task.signature.objects)}
        self._sensed: dict[str, dict[Atom, None]] | None = None
        self._work = 0

    def sense(self, state: State) -> None:
        """Begin a new deliberation in this state, with a fresh allowance of work."""
        if state != self.state:
            self._sensed = None
        self.state = state
        self._work = 0

    def spend(self, work: int) -> None:
        self._work += work
        if self._work > MAX_WORK:
            raise RunawayError("it deliberates on and on without acting")

    def update(self, post: Compound) -> None:
        """Apply a belief update. A negative literal removes all it matches. Add beats delete."""
        literals = t.conjuncts(post)
        gone = [literal[1] for literal in literals if literal[0] == t.NOT]
        self.spend(t.size(post) + len(self.private) * (1 + len(gone)))
        kept = (
            belief
            for belief in self.private
            if belief.condition != t.TRUE
            or all(
                t.unify(t.apart(atom, belief.literal), belief.literal, {}) is None for atom in gone
            )
        )
        added = (Belief(literal) for literal in literals if literal[0] != t.NOT)
        self.private = tuple(dict.fromkeys((*kept, *added)))

    def first(self, formula: Compound, bindings: Bindings) -> Bindings | None:
        return next(self.prove(formula, bindings), None)

    def prove(
        self, formula: Compound, bindings: Bindings, above: Sequence[Compound] = ()
    ) -> Iterator[Bindings]:
        """Each extension of the bindings that makes the formula true.

        `above` are the atoms whose proofs this one is part of.
        """
        if formula[0] == t.AND:
            yield from self._all(t.conjuncts(formula), bindings, above)
        elif formula[0] == t.OR:
            for part in formula[1:]:
                yield from self.prove(part, bindings, above)
        elif formula[0] == t.NOT:
            if next(self.prove(formula[1], bindings, above), None) is None:
                yield bindings
        elif formula[0] == t.EQUAL:
            if (equal := t.unify(formula[1], formula[2], bindings)) is not None:
                yield equal
        else:
            atom = t.substitute(formula, bindings)
            self.spend(t.size(atom))
            known = self._facts(atom) if atom[0] in self.predicates else self._answers(atom, above)
            for fact in known:
                self.spend(len(fact))
                if (found := t.unify(fact, atom, bindings)) is not None:
                    yield found

    def _all(
        self, parts: list[Compound], bindings: Bindings, above: Sequence[Compound]
    ) -> Iterator[Bindings]:
        """Prove a conjunction. Negations go last, once their variables are as bound as can be."""
        parts.sort(key=lambda part: part[0] == t.NOT)
        stack = [iter([bindings])]
        while stack:
            self.spend(1)
            if (found := next(stack[-1], None)) is None:
                stack.pop()
            elif len(stack) > len(parts):
                yield found
            else:
                stack.append(self.prove(parts[len(stack) - 1], found, above))

    def _facts(self, atom: Compound) -> Iterator[Atom]:
        model = self.model
        if atom[0] in model.task.strata:
            choices = self.predicates[atom[0]]
            for chosen in self._fitting(atom, [choice.types for choice in choices]):
                if model.logic.holds(self.condition(chosen), self.state):
                    yield chosen
            return
        if self._sensed is None:
            self._sensed = {name: {} for name in self.predicates}
            state = model.timeline.exact(self.state)
            for fact in sorted(model.facts.atoms(true_facts(state)), key=self.rank):
                self._sensed[fact[0]][fact] = None
        facts = self._sensed[atom[0]]
        if t.variables(atom):
            yield from facts
        elif atom in facts:
            yield atom

    def rank(self, atom: Atom) -> list[int]:
        return [self.place[name] for name in atom[1:]]

    def condition(self, atom: Atom, positive: bool = True) -> Condition:
        return self.model.logic.ground(Literal(tuple(map(str, atom)), positive), {})

    def _fitting(self, atom: Compound, types: Sequence[tuple[str, ...]]) -> list[Atom]:
        members = self.model.task.signature.members
        found = [atom[:1]]
        for term, kinds in zip(atom[1:], types, strict=True):
            values = [name for name in members(kinds) if t.is_variable(term) or name == term]
            self.spend(len(found) * len(values) * 10)
            found = [(*start, value) for start in found for value in values]
        return found

    def instances(self, atom: Compound, types: Sequence[tuple[str, ...]]) -> Iterator[Atom]:
        """Every way to put objects of the right types in the places of its variables."""
        return (a for a in self._fitting(atom, types) if t.unify(a, atom, {}) is not None)

    def _answers(self, atom: Compound, above: Sequence[Compound]) -> Iterator[Compound]:
        """The instances of the atom that follow from the private beliefs."""
        if atom in above:  # no proof needs to go round in a circle
            return
        if len(above) > MAX_PROOF_DEPTH:
            raise RunawayError(f"a proof of '{atom[0]}' is more than {MAX_PROOF_DEPTH} rules deep")
        self.spend(len(self.private) // 10)
        for belief in self.private:
            if belief.literal[0] != atom[0]:
                continue
            self.spend(10 + len(above))
            _, head, body = t.apart((t.AND, *belief), (t.AND, atom, *above))
            if (found := t.unify(head, atom, {})) is not None:
                for proof in self.prove(body, found, [*above, atom]):
                    yield self._answer(t.substitute(atom, proof), atom)

    def _answer(self, answer: Compound, question: Compound) -> Compound:
        """The answer, with its open variables renamed so that the asker cannot be using them."""
        self.spend(t.size(answer))
        asked = t.variables(question)
        fresh = (name for name in t.variables(answer) if name not in asked)
        stem = f"{asked[0]}." if asked else ""
        return t.substitute(answer, {name: stem + name[1:] for name in fresh})
