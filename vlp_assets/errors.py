"""Errors meant for users. The command prints them without a traceback."""

from pathlib import Path


class VlpError(Exception):
    """Something that the user can mend. The message says what and how."""


class InputError(VlpError):
    """A manifest, data file or argument is wrong: names the file, place, cause and mend."""


class UnknownMethod(InputError):
    """No method of this name is built in or registered."""

    def __init__(self, message: str, method: str = "") -> None:
        super().__init__(message)
        self.method = method


class StoreError(VlpError):
    """The store cannot be read or written."""


class DamagedFile(StoreError):
    """A stored file is not as it was written."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)  # the argument that it is rebuilt from, coming back from a worker
        self.path = path

    def __str__(self) -> str:
        mend = (
            "Run its study again" if "study=" in self.path.parent.name else "Use `vlp run --verify`"
        )
        return (
            f"{self.path}: is damaged: it does not match its checksum.\n"
            f"{mend} to make it anew, or restore it from a backup."
        )


class NotApplicable(VlpError):
    """Raised by a method that cannot run on a recording; the message is the reason."""


class InvalidTable(VlpError):
    """A stage made rows that its table's model forbids. They were not published."""


class UnfinishedRunWarning(UserWarning):
    """A campaign was read whose last run is still going, or stopped half-way."""


def in_words(error: Exception) -> str:
    return str(error) if isinstance(error, VlpError) else f"{type(error).__name__}: {error}"
