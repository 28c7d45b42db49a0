"""Decodes binary formats in a child process, under a cap on memory and on CPU time.

The libraries that read workbooks and Parquet allocate whatever a file claims to need, and abort
their process when that fails. No check beforehand can foresee every such claim. The system caps
memory on Linux only; elsewhere the child still keeps a crash away from its parent.
"""

import atexit
import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

from fleetrul.data.load_report import ReadingReport
from fleetrul.data.tables.limits import mebibytes
from fleetrul.data.tables.table import Source
from fleetrul.errors import LimitError, UnavailableError

Decoding = Callable[[bytes, Source], Iterable[Any]]

# A workbook's cells are held as a list, then as a rectangle, then as columns.
_MEMORY_PER_DECODED_BYTE = 6
_SPARE_MEMORY = 128 << 20
# Several times slower than the slowest format, xlsx, is decoded.
_BYTES_PER_CPU_SECOND = 4 << 20
_SPARE_CPU_SECONDS = 5
# Each thread's stack counts against the cap.
_THREADS = 2
# A child is kept for the next file, as a folder may have thousands, unless it has grown by this.
_GROWTH_TO_RETIRE = 192 << 20

_idle: list["_Child"] = []


def decoded(decode: Decoding, content: bytes, source: Source, advice: str) -> list[Any]:
    """All that `decode` yields in the child, where what it adds to the report is lost.

    `advice` ends the refusal if the child meets a cap.
    """
    child = _take_child()
    try:
        parts, error, reusable = child.run(decode, content, replace(source, report=ReadingReport()))
    except (EOFError, OSError, pickle.UnpicklingError):
        parts, error, reusable = [], MemoryError(), False
    except BaseException:
        child.close()
        raise
    if reusable:
        _idle.append(child)
    else:
        child.close()
    if isinstance(error, MemoryError):
        raise LimitError(
            f"{source.name} is damaged, or holds more than the limit of "
            f"{mebibytes(source.largest)} once decoded. {advice}"
        )
    if error:
        raise error
    return parts


class _Child:
    def __init__(self) -> None:
        self.parent = os.getpid()
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import _serve; _serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ
            | {
                "PYTHONPATH": os.pathsep.join(sys.path),
                "POLARS_MAX_THREADS": str(_THREADS),
                "OPENBLAS_NUM_THREADS": "1",
            },
        )
        assert self.process.stdin
        assert self.process.stdout
        self.requests, self.replies = self.process.stdin, self.process.stdout
        try:
            pickle.load(self.replies)
        except (EOFError, pickle.UnpicklingError):
            self.close()
            raise UnavailableError(
                f"The process that decodes xlsx and Parquet did not start with {sys.executable}."
            ) from None

    def run(
        self, decode: Decoding, content: bytes, source: Source
    ) -> tuple[list[Any], Exception | None, bool]:
        """The parts, the error that ended them if any, and whether the child may be used again."""
        _send(self.requests, (decode, content, source))
        parts = []
        while (reply := pickle.load(self.replies))[0] == "part":
            parts.append(reply[1])
        return parts, reply[1], reply[2]

    def close(self) -> None:
        with suppress(OSError), self.process:
            self.process.kill()


def _take_child() -> _Child:
    with suppress(IndexError):
        while True:
            # After a fork, the children in the list are another process's.
            if (child := _idle.pop()).parent == os.getpid():
                if child.process.poll() is None:
                    return child
                child.close()
    return _Child()


@atexit.register
def _close_idle() -> None:
    for child in _idle:
        if child.parent == os.getpid():
            child.close()


def _send(pipe: IO[bytes], message: Any) -> None:
    pickle.dump(message, pipe, pickle.HIGHEST_PROTOCOL)
    pipe.flush()


def _serve() -> None:
    """The child's life. It ends when the parent closes its input, or is killed."""
    replies, sys.stdout = sys.stdout.buffer, sys.stderr
    _send(replies, "ready")
    at_start = _memory_in_use()
    while True:
        _cap(None)
        decode, content, source = pickle.load(sys.stdin.buffer)
        _cap(source.largest)
        error = None
        try:
            for part in decode(content, source):
                _send(replies, ("part", part))
        except Exception as raised:
            error = raised.with_traceback(None)
        content = part = None
        grown = _memory_in_use() - at_start > _GROWTH_TO_RETIRE
        _send(replies, ("end", error, not (grown or isinstance(error, MemoryError))))


def _cap(largest: int | None) -> None:
    """Allow, on top of what is in use, enough to decode `largest` bytes. None lifts the cap."""
    if sys.platform != "linux":
        return
    import resource

    wanted = {resource.RLIMIT_CORE: 0}
    if largest is not None:
        memory = _memory_in_use() + _SPARE_MEMORY + _MEMORY_PER_DECODED_BYTE * largest
        seconds = int(sum(os.times()[:2])) + _SPARE_CPU_SECONDS + largest // _BYTES_PER_CPU_SECOND
        wanted |= {resource.RLIMIT_DATA: memory, resource.RLIMIT_CPU: seconds}
    for kind in (resource.RLIMIT_CORE, resource.RLIMIT_DATA, resource.RLIMIT_CPU):
        hard = resource.getrlimit(kind)[1]
        soft = wanted.get(kind, hard)
        resource.setrlimit(kind, (soft if hard < 0 else min(soft, hard), hard))


def _memory_in_use() -> int:
    """The bytes of data and stack that this process has mapped, where the system says."""
    try:
        return int(Path("/proc/self/statm").read_text().split()[5]) * os.sysconf("SC_PAGE_SIZE")
    except OSError:
        return 0
