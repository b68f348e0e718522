"""The XMPP transport: SPADE, logins, and the hosts' conversation with each other.

May import, from within `platform`: files, runtime.
"""
