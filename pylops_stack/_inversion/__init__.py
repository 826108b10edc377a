"""Least-squares inversion, plain or preconditioned, through PyLops's and SciPy's solvers."""

from pylops_stack._inversion.comparison import Comparison, compare
from pylops_stack._inversion.inversion import ConvergenceWarning, Inversion, invert

__all__ = ["Comparison", "ConvergenceWarning", "Inversion", "compare", "invert"]
