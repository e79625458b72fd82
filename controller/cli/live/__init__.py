"""The running controller: the core, given a clock, a disk and its edges."""

from controller.cli.live.wiring import Running, serve

__all__ = ["Running", "serve"]
