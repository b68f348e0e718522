"""What an agent may expect of the world that it acts in. Its scheduler chooses the kind."""

from __future__ import annotations

from planmend.formats.scenario.schema import Rules
from planmend.pddl.task import Schema
from planmend.recovery.precomputation import SITTING, step_allowance


class Environment:
    """A simulated one: numbers are exact, every action ends, and thinking takes no time."""

    exact_numbers = True

    brief_seconds = 0.0
    """A wait that is no longer is not worth a line in the trace."""

    work_at_once: float = SITTING
    """The precomputation that an agent does before it looks at its messages again."""

    def allowance(self, steps: int) -> float:
        """The precomputation for each step, in a team that has this many left."""
        return step_allowance(steps)

    def knows_duration(self, rules: Rules, schema: Schema) -> bool:
        return True

    def deadline(
        self, rules: Rules, schema: Schema, duration: float, overruns: int
    ) -> float | None:
        """Of an action that the scenario gives none. It doubles each time that it is missed."""
        return duration * rules.deadline_factor * 2.0**overruns if schema.durative else None
