"""A fleet that stays up: it takes goals over HTTP, and keeps its state in a folder.

A request goes from `http` to `service.Service`, which writes it in the `state`. A team of agents,
from `teams`, works for one *shift*. After each instant it reports to the `shift_controller`, and
the `dispatcher` says which goals it is to have next. The `store` puts every change on disk first.

May import: errors, concurrency, pddl, model, fleet, formats, protocol, mission, planning, agents,
world, robots, rounds, onboard, platform, view.
"""
