from datetime import datetime

from controller.planning.sessions import ReadOptions, read_sessions


def at(text):
    """Unix seconds. UTC unless the text has an offset."""
    moment = datetime.fromisoformat(text)
    return (moment if moment.tzinfo else datetime.fromisoformat(f"{text}Z")).timestamp()


def read(folder, content, **options):
    path = folder / "sessions.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_sessions(path, ReadOptions(**options))


def causes(remarks):
    return {remark.line: remark.cause for remark in remarks}
