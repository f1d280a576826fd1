"""Drawing a network from a seed: layout, path loss and fading."""
