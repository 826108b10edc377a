"""Plan the beams of a prestack operator, for `kernels.beams` to stack along.

The plan is made for the whole survey, so that every part of it has the same beams. An operator's own `Legs`
give the times and the weights.
"""
