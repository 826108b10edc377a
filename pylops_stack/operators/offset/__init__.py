"""The path and the sums of `OffsetContinuation` and `DipMoveout`."""
