"""Small parts of operators: tapers, hyperbolas, and the paths of `Datuming` and `Stolt`."""
