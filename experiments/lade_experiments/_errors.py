"""The error that the command shows as one line."""


class UserError(Exception):
    """Something the user can put right. The message names the cause and the remedy."""
