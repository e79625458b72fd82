"""The log, on standard error: for people on a terminal, and one JSON object a line otherwise."""

import logging
import os
import sys
from collections.abc import Sequence
from contextlib import suppress

import structlog
from structlog.typing import EventDict, Processor, WrappedLogger

from controller.model.errors import UserError
from controller.model.views import Notice
from controller.model.wire import as_json

LEVELS = ("debug", "info", "warning", "error")

_SILENCED = ("ocpp", "uvicorn.access", "mqtt", "pymodbus", "pymodbus.logging")
"""The first two quote whole frames and drivers' links. The others repeat every failed attempt."""

_SECRET_KEYS = frozenset({"password", "api_token", "id_token", "authorization"})
_LONGEST_TEXT = 2000
_WARNING_KINDS = frozenset({"alarm_raised", "charger_lost"})


def configure_logging(level: str = "info") -> None:
    """Set up the log. Libraries show their warnings and errors only, whatever the level."""
    if level.lower() not in LEVELS:
        raise UserError(f"{level!r} is not a log level. Choose from {', '.join(LEVELS)}.")
    structlog.configure(
        processors=[
            structlog.contextvars.merge_contextvars,
            structlog.processors.add_log_level,
            _hide_secrets,
            # A plain traceback: the richer ones print local variables.
            structlog.processors.format_exc_info,
            *(_for_people() if sys.stderr.isatty() else _for_programs()),
        ],
        wrapper_class=structlog.make_filtering_bound_logger(level.lower()),
        logger_factory=lambda *_: _StandardError(),
    )
    logging.basicConfig(handlers=[_FromLibraries(logging.WARNING)], force=True)
    logging.captureWarnings(True)
    for name in _SILENCED:
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)


def log_notice(notice: Notice) -> None:
    values = as_json(notice, without=("at", "kind"))
    level = logging.WARNING if notice.kind in _WARNING_KINDS else logging.INFO
    known = {key: value for key, value in values.items() if value is not None}
    structlog.get_logger().bind(**known).log(level, notice.kind)


def _for_programs() -> Sequence[Processor]:
    return structlog.processors.TimeStamper("iso"), structlog.processors.JSONRenderer()


def _for_people() -> Sequence[Processor]:
    return (
        structlog.processors.TimeStamper("%H:%M:%S", utc=False),
        _tame_text,
        structlog.dev.ConsoleRenderer(
            colors=not os.environ.get("NO_COLOR"),
            sort_keys=False,
            exception_formatter=structlog.dev.plain_traceback,
        ),
    )


def _hide_secrets(_logger: WrappedLogger, _method: str, entry: EventDict) -> EventDict:
    for key in _SECRET_KEYS.intersection(entry):
        entry[key] = "[hidden]"
    return entry


def _tame_text(_logger: WrappedLogger, _method: str, entry: EventDict) -> EventDict:
    """Keep text from outside from steering the terminal, or from passing as a line of its own."""
    for key, value in entry.items():
        if key == "exception":
            entry[key] = "\n".join(f"  | {_escaped(line)}" for line in str(value).split("\n"))
        elif isinstance(value, str):
            entry[key] = _escaped(value[:_LONGEST_TEXT])
    return entry


def _escaped(text: str) -> str:
    return text if text.isprintable() else repr(text)[1:-1]


class _StandardError:
    """Unlike structlog's own writers, it never raises: a full disk must not stop control."""

    def msg(self, line: str) -> None:
        with suppress(OSError, ValueError):
            sys.stderr.write(line + "\n")
            sys.stderr.flush()

    debug = info = warning = error = critical = exception = msg


class _FromLibraries(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        try:
            message = record.getMessage()
        except (TypeError, ValueError):
            message = str(record.msg)
        level = logging.ERROR if record.levelno >= logging.ERROR else logging.WARNING
        structlog.get_logger().log(level, message, logger=record.name, exc_info=record.exc_info)
