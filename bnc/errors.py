"""The one error that users are expected to meet."""


class InputError(ValueError):
    """An instance or an option is wrong. The message is one line: the place, then the cause."""
