"""Random faults that bite: each is aimed at something the fault-free mission relied on."""

import dataclasses
import json

import planmend
from planmend.formats.scenario.schema import Scenario
from planmend.formats.scenario.system import System
from planmend.model.ground import Model
from planmend.model.variables import Variables
from planmend.pddl.task import to_atom, to_text


def run_mission(mission, watch=None, **options):
    """The summary, and the trace as dicts."""
    lines = []
    options.setdefault("transport", "memory")

    def note(event):
        lines.append(json.loads(event.line()))
        if watch:
            watch(event)

    return planmend.run(mission, on_event=note, **options), lines


def with_settings(mission, **settings):
    scenario = Scenario.model_validate(mission.scenario.model_dump() | settings)
    return dataclasses.replace(mission, scenario=scenario)


class Saboteur:
    KINDS = (
        *("lose", "lose", "lose_for_a_while", "displace", "displace", "fail_once", "fail_always"),
        *("delay", "crash", "jam", "withdraw_and_add"),
    )

    def __init__(self, mission, nominal):
        """`nominal` is the trace of the mission without faults."""
        self._mission = mission
        self._needs = [p for line in nominal if line["event"] == "plan" for p in line["monitor"]]
        self._actions = [line["action"] for line in nominal if line["event"] == "action_start"]
        self._end = int(nominal[-1]["t"])
        self._model = Model(mission.task, mission.agents)
        self._variables = Variables(mission.task)

    def faults(self, rng, number):
        made = (getattr(self, rng.choice(self.KINDS))(rng) for _ in range(number))
        return [part for fault in made for part in (fault if isinstance(fault, list) else [fault])]

    def breakdowns(self, rng, number):
        """Scenario keys: a component for each action and one sensor, and faults of these.

        The sensor is lost for good by one agent at most, and only if it has a teammate.
        """
        names, agents = list(self._mission.task.schemas), self._mission.agents
        system = System(
            components=[*names, "sensor"],
            properties={f"{name}-alive": [name] for name in [*names, "sensor"]},
            sensing={"sight": ["sensor"]},
            acting={f"to-{name}": [name] for name in names},
            actions={name: [f"to-{name}"] for name in names},
            predicates={to_atom(rng.choice(self._needs)["fact"])[0]: ["sight"]},
            restart_time=rng.choice([1, 4]),
            max_restarts=number,
            during_restart=rng.choice(["standby", "work"]),
        )
        extra = rng.choice([self.lose, self.displace])(rng)
        faults = [extra] if rng.random() < 0.3 else []
        for place in range(number):
            action = rng.choice(self._actions)
            sensor = place == 0 and rng.random() < 0.4
            curable = rng.random() < 0.3 or (sensor and len(agents) == 1)
            fault = {"at": rng.randint(0, self._end), "agent": self._model.action(action).agent}
            fault["component"] = "sensor" if sensor else to_atom(action)[0]
            faults.append(fault | {"restart": "works" if curable else "fails"})
        return {"systems": dict.fromkeys(agents, system), "faults": faults}

    def lose(self, rng):
        need = rng.choice(self._needs)
        at = rng.randint(int(need["start"]), max(int(need["start"]), int(need["end"]) - 1))
        return {"at": at, "remove" if need["value"] else "add": [need["fact"]]}

    def lose_for_a_while(self, rng):
        fault = self.lose(rng)
        return fault | {"until": fault["at"] + rng.randint(1, 12)}

    def displace(self, rng):
        """A variable takes another value, whichever it has by then."""
        fault = self.lose(rng)
        if "remove" not in fault:
            return fault
        values = self._variables.domain(to_atom(fault["remove"][0]))
        values = [to_text(atom) for atom in values if self._well_typed(atom)]
        others = [value for value in values if value not in fault["remove"]]
        return fault | {"remove": values, "add": [rng.choice(others)]} if others else fault

    def _well_typed(self, atom):
        signature = self._mission.task.signature
        kinds = (parameter.types for parameter in signature.predicates[atom[0]])
        return all(name in signature.members(k) for name, k in zip(atom[1:], kinds, strict=True))

    def fail_once(self, rng):
        return self.fail_always(rng) | {"occurrence": 1}

    def fail_always(self, rng):
        return {"action": rng.choice(self._actions), "outcome": "fail"}

    def delay(self, rng):
        action = rng.choice(self._actions)
        return {
            "action": action,
            "duration": rng.randint(2, 9) * (self._model.duration(action) or 1),
        }

    def crash(self, rng):
        return {"at": rng.randint(0, self._end), "crash": rng.choice(self._mission.agents)}

    def jam(self, rng):
        """Every link of one agent goes bad, and a fact is lost to give it something to say."""
        one, *others = rng.sample(self._mission.agents, len(self._mission.agents))
        trouble = rng.choice([{"drop": 1}, {"drop": 0.4}, {"delay": 3, "duplicate": 0.5}])
        return [self.displace(rng), *({"link": [one, other], **trouble} for other in others)]

    def withdraw_and_add(self, rng):
        goal, at = rng.choice(self._mission.task.goals), rng.randint(0, self._end)
        again = at + rng.randint(1, self._end + 1)
        return [{"at": at, "remove_goals": [goal]}, {"at": again, "add_goals": [goal]}]
