"""The core: events in, commands out. No socket, clock, disk or asyncio."""
