"""The chain's reversible moves, one to a file.

A move takes the number of sources in use, and returns it if it can change it. Each `propose_…` writes its states, and
returns the log of its Hastings ratio: the density of the way back over that of the way there, with any Jacobian. It
returns −∞ where there is no way back.
"""
