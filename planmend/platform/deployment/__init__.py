"""One process for each host: the process itself, the compose file, and Prosody.

May import, from within `platform`: files, mission, runtime, xmpp.
"""
