"""The roadmap abstraction of a task: travel as a graph, the errands along it, and their schedule.

Grounding every action at every place is what makes a planner choke on a large site. So the actions
that only get a robot about are read off the domain as a graph, and only those on a chosen way are
ever ground. In the order in which they build on each other:

    travel, operators, configurations, roadmap    from action schemas to the graph
    navigator, errands, sketches, tours           one robot's plan, as if it were alone
    visits, reservations, traffic, scheduler      fitting it in among its teammates'

May import: errors, pddl, model.
"""
