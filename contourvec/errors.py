"""The errors that contourvec raises on purpose. Each message is one line."""


class ContourvecError(Exception):
    """Base of all our errors. The message names the file and the cause."""


class OptionError(ContourvecError, ValueError):
    """An argument or setting has a value that cannot be used."""


class OutsideClipError(ContourvecError):
    """The clip polygon does not reach the sheet: a mistake for one sheet, but usual in a series."""
