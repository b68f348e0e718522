"""The XMPP server that a run starts for itself, in a child process.

May import, from within `xmpp`: certificate, endpoint.
"""
