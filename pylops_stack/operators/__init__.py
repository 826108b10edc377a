"""One operator a file: its axes, path and weights. Private: import from `pylops_stack`."""
