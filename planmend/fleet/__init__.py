"""Robots that travel a large map: its roads, the errands along them, and keeping out of the way.

Grounding every action at every place is what makes a planner choke on a warehouse. So the moves
are read off the domain as a graph, and only the actions on a chosen way are ever ground.

May import: pddl, model.
"""
