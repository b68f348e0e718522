"""Mending a plan without a planner.

To follow one failure, read `course`, `reactive`, `transition_system` and `search`, in that order.
"""
