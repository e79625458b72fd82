"""The error that users see."""


class UserError(Exception):
    """Something the user can put right. The message names the cause and the fix.

    The command line prints it as it is and exits with status 2, without a traceback.
    """
