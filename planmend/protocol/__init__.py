"""What agents say to each other, the help protocol included, and how it is addressed and framed.

Field names and `kind` values travel on the wire and are kept in journals, so they never change.

May import: errors, pddl, model, fleet, formats.
"""
