"""The files that users write and keep: scenarios, traces, summaries and plans.

Each format has a version, and a file that one release wrote must open in every later one.

May import: errors, pddl, model.
"""
