"""Hosting agents: delivery once and in order, the journal, and restarting from it.

A *host* runs one or more agents, and has one journal and one XMPP account.

May import, from within `platform`: nothing.
"""
