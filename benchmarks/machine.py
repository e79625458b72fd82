"""Describes the machine that a figure was measured on."""

import os
import platform
from pathlib import Path


def hardware() -> str:
    """The processor, its cores and the Python version, as a phrase."""
    return f"{_processor()}, {os.cpu_count()} cores, Python {platform.python_version()}"


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    for line in info.read_text().splitlines() if info.exists() else ():
        if line.startswith("model name"):
            return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()
