"""What an agent may expect of real robots."""

from __future__ import annotations

import math

from planmend.agents.environment import Environment
from planmend.formats.scenario.schema import Rules
from planmend.pddl.task import Schema
from planmend.recovery.precomputation import SLICE

SLACK_SECONDS = 1
"""Added to an action's default deadline, for the platform's own delays."""

CLASSICAL_SECONDS = 60
"""The default deadline of an action that nothing gives a duration."""


class RealEnvironment(Environment):
    """Numbers are noisy, an action may hang, and time passes while an agent thinks."""

    exact_numbers = False
    brief_seconds = 0.25  # messages alone cause many shorter waits
    work_at_once = SLICE

    def allowance(self, steps: int) -> float:
        """An agent precomputes only when it is idle, so nobody waits for that."""
        return math.inf

    def knows_duration(self, rules: Rules, schema: Schema) -> bool:
        return bool(schema.durative) or schema.name in rules.durations

    def deadline(self, rules: Rules, schema: Schema, duration: float, overruns: int) -> float:
        if self.knows_duration(rules, schema):
            return duration * rules.deadline_factor + SLACK_SECONDS / rules.time_unit
        return CLASSICAL_SECONDS / rules.time_unit
