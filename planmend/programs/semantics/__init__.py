"""Running a program: its beliefs, its goals, and the deliberation cycle.

May import, from within `programs`: language.
"""
