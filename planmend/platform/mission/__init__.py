"""One run of a mission: loading its files, running it, and writing its folder.

May import, from within `platform`: files, runtime, xmpp.
"""
