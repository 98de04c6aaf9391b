"""The errors a model raises."""


class InputError(ValueError):
    """The data cannot be fitted. The message names the cause and the fix."""


class OptionError(InputError):
    """An option is wrong, whatever the data's values."""
