"""What the commands do, as functions on arrays and traces."""
