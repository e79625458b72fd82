"""The optional solvers. They are imported only when needed, since that takes a second."""

import importlib
from typing import Any

from controller.model.errors import UserError


def load(module: str) -> Any:
    """Import a module of `ortools` or `scipy`, or say what to install."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise UserError(
            f"this needs the optional solvers, and {module.partition('.')[0]} could not be loaded "
            f'({error}). In a clone of triphase, run: pip install ".[solvers]"'
        ) from error


def cp_model() -> Any:
    """The CP-SAT modelling module of OR-Tools."""
    return load("ortools.sat.python.cp_model")
