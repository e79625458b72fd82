"""Keeping a connection up through outages and reloads."""

import asyncio
import time
from collections.abc import Callable, Coroutine
from typing import NoReturn, TypeVar

Settings = TypeVar("Settings")

_RELOAD_POLL_S = 0.5
_FIRST_RETRY_S = 0.25
_LAST_RETRY_S = 4.0
_STEADY_S = 10.0
"""A connection that lasted this long starts the retries afresh."""
_GRACE_S = 1.5


async def keep_connected(
    wanted: Callable[[], Settings | None],
    use: Callable[[Settings], Coroutine[None, None, None]],
    failed: Callable[[str], None],
) -> NoReturn:
    """Run `use` with the settings that are wanted, and again whenever it fails or they change.

    Nothing that goes wrong in `use` reaches the caller: `failed` is told why instead.
    """
    retry_s = _FIRST_RETRY_S
    while True:
        settings = wanted()
        if settings is None:
            await asyncio.sleep(_RELOAD_POLL_S)
            continue
        started_s = time.monotonic()
        # Not in a TaskGroup, which would cancel only once: see `_stop`.
        attempt = asyncio.create_task(use(settings))
        try:
            while not attempt.done() and wanted() == settings:
                await asyncio.wait([attempt], timeout=_RELOAD_POLL_S)
            reloaded = not attempt.done()
        finally:
            error = await _stop(attempt)
        if reloaded or time.monotonic() - started_s > _STEADY_S:
            retry_s = _FIRST_RETRY_S
        if not reloaded:
            failed(_in_words(error))
            await asyncio.sleep(retry_s)
            retry_s = min(2 * retry_s, _LAST_RETRY_S)


async def _stop(attempt: asyncio.Task[None]) -> BaseException | None:
    # Both client libraries use `asyncio.wait_for`, which on Python 3.11 swallows a
    # cancellation that coincides with its result.
    while not attempt.done():
        attempt.cancel()
        await asyncio.wait([attempt], timeout=_GRACE_S)
    return None if attempt.cancelled() else attempt.exception()


def _in_words(error: BaseException | None) -> str:
    while isinstance(error, BaseExceptionGroup):
        error = error.exceptions[0]
    return "the connection ended" if error is None else str(error) or type(error).__name__
