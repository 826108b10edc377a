"""From trace headers to a `Survey`: stations, offsets, CMPs and gathers."""
