"""What differs on Windows."""

import contextlib
import errno
import os
import sys

import pytest


def link_to_folder(link, folder):
    """Make a symbolic link, or skip the test."""
    with contextlib.suppress(OSError):
        link.symlink_to(folder, target_is_directory=True)
    if not link.is_symlink():
        pytest.skip("needs symbolic links, which Windows grants only to some accounts")


@contextlib.contextmanager
def open_in_excel(path):
    """Hold a file as Excel does. A system without such locks is made to answer as Windows would."""
    if sys.platform == "win32":
        import _winapi as api

        access, others_may_read = api.GENERIC_READ | api.GENERIC_WRITE, 1
        handle = api.CreateFile(str(path), access, others_may_read, 0, api.OPEN_EXISTING, 0, 0)
        try:
            yield
        finally:
            api.CloseHandle(handle)
        return

    def refusing(move):
        def moved(source, target):
            if os.path.abspath(path) in map(os.path.abspath, (source, target)):
                error = PermissionError(errno.EACCES, "It is being used by another process")
                error.winerror = 32
                raise error
            move(source, target)

        return moved

    with pytest.MonkeyPatch.context() as patch:
        for name in ("rename", "replace"):
            patch.setattr(os, name, refusing(getattr(os, name)))
        yield
