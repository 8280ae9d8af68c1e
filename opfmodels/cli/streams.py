"""Standard streams that never raise, so that a command outlives whatever reads its output."""

import errno
import io
import os
import select
import sys
from typing import Any

# Windows reports a closed pipe as an invalid argument.
_NOBODY_READS = {errno.EPIPE, errno.ECONNRESET, errno.EBADF, errno.EINVAL}


class _Outlet(io.RawIOBase):
    """Passes bytes on until a write fails, and drops them from then on."""

    def __init__(self, raw: Any) -> None:
        self._raw = raw
        self.error: OSError | None = None

    def write(self, data: Any) -> int:
        try:
            while not self.error:
                if (written := self._raw.write(data)) is not None:
                    return int(written)
                select.select([], [self], [])  # a pipe that does not block is full
        except OSError as error:
            self.error = error
        return len(data)

    def writable(self) -> bool:
        return True

    def fileno(self) -> int:
        return int(self._raw.fileno())

    def isatty(self) -> bool:
        return bool(self._raw.isatty())


class StandardStreams:
    """Replaces the process's own standard output and error. Redirected ones are left alone."""

    def __init__(self) -> None:
        _occupy_closed_descriptors()
        self._output = _protect("stdout")
        _protect("stderr")

    def lost_output(self) -> OSError | None:
        """Why output that someone wanted was not written. A reader that left wanted no more."""
        sys.stdout.flush()
        error = self._output.error if self._output else None
        return error if error and error.errno not in _NOBODY_READS else None


def _occupy_closed_descriptors() -> None:
    """Otherwise an output file would take the number, and receive what a library prints."""
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(descriptor, True)
    os.close(descriptor)


def _protect(name: str) -> _Outlet | None:
    stream = getattr(sys, name)
    if stream is None:  # closed before the command began
        setattr(sys, name, io.TextIOWrapper(io.FileIO(os.devnull, "w"), "utf-8", "replace"))
    if not isinstance(stream, io.TextIOWrapper):
        return None
    stream.reconfigure(errors="replace")  # bus names must not crash an ASCII terminal
    if stream is not getattr(sys, f"__{name}__"):
        return None
    outlet = _Outlet(getattr(stream.buffer, "raw", stream.buffer))
    text = io.TextIOWrapper(
        io.BufferedWriter(outlet), stream.encoding, stream.errors, line_buffering=True
    )
    setattr(sys, name, text)
    return outlet
