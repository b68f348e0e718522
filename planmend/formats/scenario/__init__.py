"""The scenario file: its shape (`schema`), its text (`file`) and its meaning (`check`).

May import, from within `formats`: base, document.
"""
