"""Stack by beams: many traces share one path through a tile of the image.

Seen from a small tile, neighbouring stations have the same traveltimes but for a constant. A few of them, the
leaders, stand for the others. A trace belongs to the beam of its source's and its receiver's leaders.

- `windows` adds a short window of each trace, shifted, into its beam.
- `tiles` stacks each beam into the tile, along its leaders' exact path.
- `stack` runs the two, or their transposes, on the threads.
"""
