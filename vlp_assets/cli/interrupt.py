"""Ctrl-C ends the command promptly and quietly, whatever it is in the middle of.

The main thread gets its KeyboardInterrupt as usual, and so can tidy up. But a compiled kernel
cannot be interrupted, and Python would wait for its thread, so we end the process ourselves. The
store is safe against a kill at any moment.
"""

import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_TIDYING_S = 1.2
_SHOW_CURSOR = b"\x1b[?25h\n"  # the spinner hides it
_STOPPED = b"Stopped. What is stored is whole.\n"


@contextmanager
def stopping_promptly() -> Iterator[None]:
    if signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield  # a background job ignores Ctrl-C
        return
    stop = _Stop()
    try:
        yield
    finally:
        if stop.is_asked:
            stop.now()


class _Stop:
    def __init__(self) -> None:
        self.is_asked = False
        self._terminal, self._ending = os.dup(2), threading.Lock()
        self._heard, self._told = socket.socketpair()
        self._told.setblocking(False)
        # This tells of the signal even while Dagster's handler stands in for ours.
        signal.set_wakeup_fd(self._told.fileno(), warn_on_full_buffer=False)
        signal.signal(signal.SIGINT, self._interrupt)
        threading.Thread(target=self._watch, daemon=True).start()

    def _interrupt(self, *_: object) -> None:
        self._ask()
        raise KeyboardInterrupt

    def _watch(self) -> None:
        while signal.SIGINT not in self._heard.recv(64):
            pass
        self._ask()
        time.sleep(_TIDYING_S)
        self.now()

    def _ask(self) -> None:
        self.is_asked = True
        # Libraries turn an interrupt into all manner of tracebacks.
        os.dup2(os.open(os.devnull, os.O_WRONLY), 2)

    def now(self) -> None:
        with self._ending:
            with suppress(OSError, ValueError):
                sys.stdout.flush()
                os.write(self._terminal, _SHOW_CURSOR * os.isatty(self._terminal) + _STOPPED)
            os._exit(130)
