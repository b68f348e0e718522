"""The bridge to ROS 2: a mapping file becomes a `Robots`, as a user's Python would.

`mapping` reads the file, `links` checks it against the domain and the installed types, and `robots`
serves the mission with it. Only `session` and `interfaces` import ROS, and only when they are used.

May import: errors, concurrency, pddl, model, formats, protocol, robots.
"""
