"""Decode with ecCodes without being taken down by it.

Damaged JPEG, PNG, complex and second-order packing can make ecCodes abort or corrupt its heap. Those are decoded in
child processes, which run this module, are kept for the next field, and end when their input closes.
"""

import atexit
import os
import pickle
import subprocess
import sys
from contextlib import suppress
from typing import IO, Any, cast

from geo_ishai.core.arrays import Floats, Integers
from geo_ishai.inputs.nwp.handles import Handle, eccodes, opened

_SAFE_PACKINGS = ("grid_simple", "grid_ccsds", "grid_ieee")
_BROKEN_PIPE = (OSError, EOFError, pickle.UnpicklingError)


class _Child:
    """A process that answers one request at a time."""

    def __init__(self) -> None:
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"}
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=environment,
        )
        self._requests, self._answers = cast(IO[bytes], self._process.stdin), cast(IO[bytes], self._process.stdout)
        self.ask(None)  # so that a failure to start is not taken for damage

    def ask(self, request: Any) -> Any:
        try:
            pickle.dump(request, self._requests, pickle.HIGHEST_PROTOCOL)
            self._requests.flush()
            return pickle.load(self._answers)
        except BaseException:
            self.close()
            raise

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        for stream in self._requests, self._answers:
            with suppress(OSError):
                stream.close()


_idle: list[_Child] = []


def decode(message: bytes, size: int, points: Integers) -> Floats:
    """The values numbered `points` of a field of `size` values, NaN where missing. Damage is a ValueError."""
    with opened(message) as handle:
        if handle.text("packingType") in _SAFE_PACKINGS or (child := _free_child()) is None:
            return _checked_values(handle, size, points)
    try:
        answer = child.ask((message, size, points))
    except _BROKEN_PIPE as error:
        raise ValueError("its packed data made ecCodes crash") from error
    if isinstance(answer, str):
        child.close()  # its heap may be corrupt
        raise ValueError(answer)
    _idle.append(child)
    return answer


def _checked_values(handle: Handle, size: int, points: Integers) -> Floats:
    if handle["numberOfValues"] > size or handle["bitsPerValue"] > 64:
        raise ValueError("its data section does not fit its grid")
    return handle.values(size, points)


def _free_child() -> _Child | None:
    """None where no process can be started; decoding here is then better than not at all."""
    with suppress(IndexError):
        while not (child := _idle.pop()).alive:
            child.close()
        return child
    try:
        return _Child()
    except _BROKEN_PIPE:
        return None


def _close_idle() -> None:
    while _idle:
        _idle.pop().close()


def _serve() -> None:
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what libraries print must not get into the answers
    eccodes()
    while True:
        request, answer = pickle.load(sys.stdin.buffer), cast(Any, None)
        if request is not None:
            try:
                with opened(request[0]) as handle:
                    answer = _checked_values(handle, *request[1:])
            except ValueError as error:
                answer = str(error)
        pickle.dump(answer, answers, pickle.HIGHEST_PROTOCOL)
        answers.flush()


atexit.register(_close_idle)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)

if __name__ == "__main__":
    with suppress(EOFError):
        _serve()
