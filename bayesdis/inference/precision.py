"""Double precision for our own graphs, since the kernels and the samplers are compiled for nothing else."""

import threading
from contextlib import ExitStack


class _DoublePrecision:
    """A context in which PyTensor works in double precision, whatever the user's `floatX`.

    The setting is the whole process's, so it is put back only when the last thread leaves.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._inside = 0
        self._flags = ExitStack()

    def __enter__(self) -> None:
        import pytensor

        with self._lock:
            if not self._inside and pytensor.config.floatX != "float64":
                self._flags.enter_context(pytensor.config.change_flags(floatX="float64", warn_float64="ignore"))
            self._inside += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._inside -= 1
            if not self._inside:
                self._flags.close()


DOUBLE_PRECISION = _DoublePrecision()
