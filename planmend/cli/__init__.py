"""The `planmend` command.

May import: errors, pddl, model, formats, protocol, mission, planning, capabilities, programs,
robots, platform, validation, view, service.
"""
