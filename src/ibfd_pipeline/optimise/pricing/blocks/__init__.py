"""The pricing of networks in which a resource block has one user for each direction."""
