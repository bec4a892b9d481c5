"""A disk without room, as a limit on the size of this process's files."""

import contextlib
import resource


@contextlib.contextmanager
def full_disk(room_bytes):
    """No file takes a write beyond `room_bytes`."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room_bytes, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
