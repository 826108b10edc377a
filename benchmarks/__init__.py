"""Speed, memory and convergence, each beside a peer measured in the same run."""
