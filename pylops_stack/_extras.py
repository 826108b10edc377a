"""Late imports of optional packages."""

from importlib import import_module
from typing import Any


def require(module: str, extra: str, purpose: str) -> Any:
    """Import `module`, or say which extra brings it."""
    try:
        return import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(
            f"{purpose} needs {package}, which the '{extra}' extra of pylops_stack brings: "
            f'run pip install ".[{extra}]" in its folder ({error})'
        ) from error
