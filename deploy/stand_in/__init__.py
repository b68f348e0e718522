"""A stand-in for `docker compose up`, for machines that have no Docker engine.

`compose_file` reads the services, `image` lays out what the Dockerfile adds to a system,
`sandbox` runs one command as a container would, and `project` starts and restarts them all.
Whatever a file asks for that these do not model is refused, so that it cannot pass unchecked.
"""


class NotModelledError(Exception):
    """The compose file or the Dockerfile says something that the stand-in would ignore."""
