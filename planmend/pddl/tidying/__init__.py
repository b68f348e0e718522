"""Reading PDDL as people write it.

Where an untidy file has one sensible reading, that reading is taken, with a warning that gives the
line. Where it has two, the error says both. The reader proper then sees only well-formed trees.
Start with `tidy`.

May import, from within `pddl`: expressions, formulas, keywords, sexpr, source, task.
"""
