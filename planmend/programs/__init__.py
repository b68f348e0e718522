"""Agent programs: 3APL (Dastani et al.), and plan libraries that mend (Cardoso et al.).

May import: errors, pddl, model, formats, planning, capabilities.
"""
