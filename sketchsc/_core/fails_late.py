"""A file for HDF5 to write through, so that a full disk ends in an ordinary `OSError`."""

import io
from typing import Any


class FailsLate(io.FileIO):
    """A file that reports a failed write only when closed: HDF5 cannot close after one."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        rest = view = memoryview(data).cast("B")
        try:
            while rest and self.failure is None:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error
        return len(view)

    def truncate(self, size: int | None = None) -> int:
        return 0 if self.failure else super().truncate(size)

    def __exit__(self, *details: Any) -> None:
        self.close()
        if self.failure is not None:
            raise self.failure
