"""Pricing: the best columns of each subchannel at given prices, and a bound on them."""
