"""Numba loops on arrays and numbers. Private; imports nothing else of the package, nor PyLops."""
