"""The errors and warnings that a model raises."""


class InputError(ValueError):
    """The data cannot be fitted. The message names the cause and the fix."""


class OptionError(InputError):
    """An option is wrong, whatever the data's values."""


class InputWarning(UserWarning):
    """The data were fitted, but perhaps not as meant. The message names the series, the date and the remedy."""
