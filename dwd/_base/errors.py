"""The error that a user can mend."""


class InputError(Exception):
    """A bad file or setting. The one-line message names it and is shown without a traceback."""
