"""The process of `trials`. It reads a mission and then each trial, and writes the answers.

Both ways they are pickled. It ends when its input does.
"""

from __future__ import annotations

import contextlib
import dataclasses
import gc
import os
import pickle
import signal
import sys

from planmend.formats import trace
from planmend.formats.service import Shift
from planmend.mission import Mission
from planmend.pddl.caches import clear_caches
from planmend.platform.runtime.host import Host
from planmend.platform.runtime.hosted_agents import HostedAgents
from planmend.protocol.frames import Crashed
from planmend.rounds.control import ControlAgent
from planmend.service.shift import mission_of
from planmend.service.trials import Reasons, TrialRequest

NICENESS = 19


def reasons_in(written: Mission, trial: TrialRequest) -> Reasons:
    shift = Shift(id=0, origin=trial.world, agents=trial.robots, faults=[], on_board=False)
    mission = mission_of(shift, written)
    scenario = mission.scenario.model_copy(update={"planner_delay": 0, "message_delay": 0})
    mission = dataclasses.replace(mission, scenario=scenario, plan=None)
    control = ControlAgent(mission, None, pacer=lambda upcoming: None)  # it holds before time 0
    host = Host(HostedAgents(control.members, control))
    try:
        list(host.resume())
    finally:
        host.stop()
    events = control.recorder.take_news().events
    return {event.goal: event.reason for event in events if isinstance(event, trace.GoalLost)}


def main() -> None:
    if sys.platform != "win32":
        os.nice(NICENESS)
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that its planner is ended too
    requests, answers = sys.stdin.buffer, sys.stdout.buffer
    sys.stdout = sys.stderr  # so that nothing else gets among the answers
    with contextlib.suppress(EOFError, KeyboardInterrupt, BrokenPipeError):
        written = pickle.load(requests)
        while trial := pickle.load(requests):
            answer: Reasons | str
            try:
                answer = reasons_in(written, trial)
            except Exception as error:  # whatever it is, the goals are to say so
                answer = Crashed.of(error).cause
            pickle.dump(answer, answers)
            answers.flush()
            clear_caches()
            gc.collect()


if __name__ == "__main__":
    main()
