"""Parts that several operators share, and the paths of `Datuming` and `Stolt`."""
