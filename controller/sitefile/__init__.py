"""The site file: TOML in, a checked `Site` out."""

from controller.sitefile.advice import warnings
from controller.sitefile.load import load_site

__all__ = ["load_site", "warnings"]
