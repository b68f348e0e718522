"""Real robots: the API that a user's file is written against, and the world agent behind it.

A command goes from `bridge` to `driver`, which calls a function that `api` has registered.

May import: errors, concurrency, pddl, model, formats, protocol, recovery, capabilities,
agents, world.
"""
