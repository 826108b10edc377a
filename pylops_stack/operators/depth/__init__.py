"""The parts of `KirchhoffDepth`. Private."""
