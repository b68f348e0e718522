"""What a robot can still do and sense when its components fail, and which goal it then pursues.

After Weber and Wotawa, "AI-Planning in a Mobile Autonomous Robot with Degraded Software
Capabilities".

May import: errors, pddl, model, formats, protocol.
"""
