"""Progress of long work, sent through `logging` to whoever shows it."""

import logging

log = logging.getLogger("vlp_assets.progress")


def say(message: str) -> None:
    """Something that should stay on the screen."""
    log.warning(message)


def step(message: str) -> None:
    """What is being done now; the next step replaces it."""
    log.info(message)
