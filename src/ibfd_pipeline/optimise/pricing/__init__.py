"""Pricing: the best columns of each subchannel at given prices, and a bound on them.

`interface.py` says what a pricing takes and gives, and `kinds.py` finds the one for a network.
Nothing outside this package imports any other part of it.
"""
