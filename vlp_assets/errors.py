"""Errors meant for users. The command prints them without a traceback."""


class VlpError(Exception):
    """Something that the user can mend. The message says what and how."""


class InputError(VlpError):
    """A manifest, data file or argument is wrong: names the file, place, cause and mend."""


class StoreError(VlpError):
    """The store cannot be read or written."""


class NotApplicable(VlpError):
    """Raised by a method that cannot run on a recording; the message is the reason."""


class InvalidTable(VlpError):
    """A stage made rows that its table's model forbids. They were not published."""


class UnfinishedRunWarning(UserWarning):
    """A campaign was read whose last run is still going, or stopped half-way."""
