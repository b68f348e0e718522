"""The `planmend` command.

May import: errors, pddl, model, formats, protocol, mission, planning, capabilities, programs,
robots, ros, platform, validation, view, service, maps.
"""
