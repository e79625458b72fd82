"""The one reader of sessions files, in the forms that people have them."""

from controller.planning.sessions.reader import read_sessions
from controller.planning.sessions.values import Battery, ReadOptions, Remark, Session, SessionsFile

__all__ = ["Battery", "ReadOptions", "Remark", "Session", "SessionsFile", "read_sessions"]
