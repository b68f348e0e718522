"""Writing a mission from a map that the user has.

A reader turns its format into a `SiteMap`. `sample` puts robots and goals on that, and the
other modules write it out as PDDL, a scenario and a ROS mapping.

May import: errors, pddl, formats.
"""
