"""Random faults of numbers and of timing, aimed at what the fault-free mission relied on."""

from harness.random_faults import Saboteur
from harness.replay import Replay
from planmend.pddl.expressions import RELATIONS, applications
from planmend.pddl.task import bind, comparisons, to_atom, to_text


def terms_read(task, action):
    """The ground terms in the action's conditions, in its duration and in its effects' amounts."""
    schema = task.schemas[to_atom(action)[0]]
    parts = [side for c in comparisons(schema.precondition) for side in (c.left, c.right)]
    parts += [update.amount for update in (schema.durative or schema).updates]
    parts += [schema.durative.duration or 0] if schema.durative else []
    binding = schema.binding(to_atom(action))
    terms = {bind(term, binding) for part in parts for term in applications(part)}
    return sorted(t for t in terms if t[0] in task.signature.functions and "?" not in to_text(t))


class NumericSaboteur(Saboteur):
    ORDINARY = ("lose", "lose_for_a_while", "displace", "fail_once", "crash")

    def __init__(self, mission, nominal):
        super().__init__(mission, nominal)
        self._needs = [need for need in self._needs if self._is_fact(need["fact"])]
        self._resources, self._constants = [], []  # each use: its time, the term, and its value
        self._lengths, task = {}, mission.task
        replay = Replay(task)
        for line in nominal:
            if line["event"] == "action_start":
                for term in terms_read(task, line["action"]):
                    uses = self._resources if term[0] in task.updated else self._constants
                    uses.append((line["t"], to_text(term), replay.numbers.get(term, 0)))
            replay.step(line)
            if line["event"] == "action_start":
                self._lengths[line["action"]] = replay.running[line["agent"]].duration
        self._scalable = [a for a in self._actions if task.schemas[to_atom(a)[0]].updates]
        self._kinds = ["run_late"] * (4 if task.timed else 1)
        self._kinds += ["set_resource", "change_resource"] * 2 if self._resources else []
        self._kinds += ["set_constant", "change_constant"] if self._constants else []
        self._kinds += ["scale"] * 2 if self._scalable else []

    @staticmethod
    def _is_fact(text):
        return to_atom(text)[0] not in RELATIONS and not text.startswith("(due:")

    def _well_typed(self, text):
        (name, *arguments), signature = to_atom(text), self._mission.task.signature
        pairs = zip(arguments, signature.predicates[name], strict=True)
        return all(argument in signature.members(p.types) for argument, p in pairs)

    def displace(self, rng):
        """With `either` in a predicate, a variable's values may include facts of no valid type."""
        fault = super().displace(rng)
        keys = [key for key in ("add", "remove") if key in fault]
        return fault | {key: list(filter(self._well_typed, fault[key])) for key in keys}

    def faults(self, rng, number):
        """The first is of numbers or timing. Each of the others is ordinary one time in four."""
        kinds = [
            rng.choice(self.ORDINARY if place and rng.random() < 0.25 else self._kinds)
            for place in range(number)
        ]
        return [getattr(self, kind)(rng) for kind in kinds]

    @staticmethod
    def _before_a_use(rng, uses):
        """A time, the term, and its value at that use, or 1 in place of 0."""
        time, term, value = rng.choice(uses)
        return rng.choice([time, round(rng.uniform(0, time), 1)]), term, value or 1

    @staticmethod
    def _like(value, new):
        """A count stays a whole number."""
        return round(new) if value % 1 == 0 else round(new, 2)

    def set_resource(self, rng):
        at, term, value = self._before_a_use(rng, self._resources)
        return {"at": at, "set": {term: self._like(value, value * rng.uniform(0, 1.25))}}

    def change_resource(self, rng):
        at, term, value = self._before_a_use(rng, self._resources)
        return {"at": at, "change": {term: self._like(value, value * rng.uniform(-1, 0.25)) or -1}}

    def set_constant(self, rng):
        at, term, value = self._before_a_use(rng, self._constants)
        return {"at": at, "set": {term: round(value * rng.choice([0.25, 0.5, 1.5, 2, 4]), 4)}}

    def change_constant(self, rng):
        at, term, value = self._before_a_use(rng, self._constants)
        return {"at": at, "change": {term: round(value * rng.choice([-0.2, 0.2, 0.5, 1]), 4)}}

    def scale(self, rng):
        factor = rng.choice([0, 0.5, 1.5, 2, 3])
        return {"action": rng.choice(self._scalable), "occurrence": 1, "scale": factor}

    def run_late(self, rng):
        action = rng.choice(self._actions)
        duration = round((self._lengths[action] or 1) * rng.uniform(1.1, 8), 2)
        return {"action": action, "occurrence": 1, "duration": duration}
