"""A folder whose disk a test can fill, without filling the machine's."""

import contextlib
import os
import resource
import shutil
import subprocess
import sys

ROOMY = "1g"


class Disk:
    """A file system of its own where mounting is allowed, and otherwise a limit on files' size."""

    def __init__(self, folder):
        self.folder, self.temporary = folder, folder / "tmp"

    def __enter__(self):
        may_mount = sys.platform == "linux" and os.geteuid() == 0
        self.is_mounted = may_mount and self._mount("-t", "tmpfs", "-o", f"size={ROOMY}", "tmpfs")
        self.temporary.mkdir()
        return self

    def __exit__(self, *error):
        if self.is_mounted:
            subprocess.run(["umount", "--lazy", self.folder], check=True)

    def _mount(self, *words):
        return subprocess.run(["mount", *words, self.folder], capture_output=True).returncode == 0

    def full(self, *parts):
        """No room is left, for these processes at least."""
        return self._shrunk() if self.is_mounted else _limited(parts)

    @contextlib.contextmanager
    def _shrunk(self):
        def shrink():  # it fails if a file has grown meanwhile
            return self._mount("-o", f"remount,size={shutil.disk_usage(self.folder).used or 1}")

        assert any(shrink() for _ in range(100))
        try:
            yield
        finally:
            assert self._mount("-o", f"remount,size={ROOMY}")


@contextlib.contextmanager
def _limited(parts):
    def allow(size):
        for pid in (pid for part in parts if part.is_running for pid in part.group()):
            with contextlib.suppress(ProcessLookupError):
                resource.prlimit(pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))

    allow(1024)
    try:
        yield
    finally:
        allow(resource.RLIM_INFINITY)
