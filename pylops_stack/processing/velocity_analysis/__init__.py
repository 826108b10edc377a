"""Velocity from the data: a measure of focus on (x, t, velocity), and the best smooth path through it."""
