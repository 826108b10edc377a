"""The paths and weights of `KirchhoffTime`."""
