"""The one error that the command line prints as a sentence."""


class UserError(Exception):
    """Something the user can put right. The message names the cause and the remedy."""
