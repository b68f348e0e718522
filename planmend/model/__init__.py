"""The ground model that all agents share: facts, states, conditions, actions and steps.

Start with `state`, and then `ground` and `steps`.

May import: errors, pddl.
"""
