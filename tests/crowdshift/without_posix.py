"""Runs Python code without what Windows lacks: `python without_posix.py CODE [ARGUMENT...]`.

It stands in for Windows and is not Windows: `sys.platform`, paths and sockets stay as they are, and
filelock keeps the calls of this system, since it has others for that one.
"""

import asyncio
import errno
import mmap
import os
import select
import signal
import sys
import warnings
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace

# Both choose their calls by `sys.platform` as they are imported.
import filelock  # noqa: F401
import numpy  # noqa: F401

MODULES = "fcntl termios tty pty pwd grp resource syslog readline curses"
ATTRIBUTES = {
    os: """fork forkpty register_at_fork wait waitid killpg setsid getpgid getuid geteuid getgid
        getegid uname nice getloadavg sched_getaffinity sysconf statvfs fstatvfs pread pwrite preadv
        pwritev readv writev sendfile fdatasync sync posix_fadvise posix_fallocate lockf mkfifo
        pipe2 chown fchown fchmod fchdir get_blocking set_blocking memfd_create O_NONBLOCK
        O_DIRECTORY O_NOFOLLOW O_CLOEXEC O_SYNC O_DSYNC O_TMPFILE""",
    signal: """SIGHUP SIGKILL SIGPIPE SIGQUIT SIGALRM SIGUSR1 SIGUSR2 SIGCHLD SIGSTOP SIGCONT
        SIGWINCH alarm pause setitimer pthread_kill pthread_sigmask sigwait siginterrupt""",
    select: "poll epoll",
    mmap: " ".join(name for name in dir(mmap) if name.startswith(("MAP_", "PROT_", "MADV_"))),
}
LOOP_METHODS = """add_signal_handler remove_signal_handler connect_read_pipe connect_write_pipe
    create_unix_server create_unix_connection"""


class WindowsMap(mmap.mmap):
    """Takes no `flags` and no `prot`."""

    def __new__(cls, fileno, length, *, access=mmap.ACCESS_DEFAULT, offset=0):
        return super().__new__(cls, fileno, length, access=access, offset=offset)

    @property
    def madvise(self):
        raise AttributeError("madvise")


def not_implemented(*_, **__):
    raise NotImplementedError


class WindowsLoop(asyncio.SelectorEventLoop):
    def __init__(self):
        super().__init__()
        for name in LOOP_METHODS.split():
            setattr(self, name, not_implemented)
        # As Windows's loop does, so that a signal ends its wait.
        with suppress(ValueError):
            signal.set_wakeup_fd(self._csock.fileno())

    def close(self):
        with suppress(ValueError):
            signal.set_wakeup_fd(-1)
        super().close()


def is_open(path):
    for descriptor in Path("/dev/fd").iterdir():
        with suppress(OSError):
            if os.path.samestat(os.fstat(int(descriptor.name)), os.lstat(path)):
                return True
    return False


def refuse_as_windows_does(event, arguments):
    """Crowdshift may not open a folder, nor rename, replace or delete a file that is open."""
    if event == "open" and not isinstance(arguments[0], int):
        refused = Path(os.fsdecode(arguments[0])).is_dir()
    else:
        paths = {"os.rename": arguments[:2], "os.remove": arguments[:1]}.get(event, ())
        refused = any(map(is_open, paths))
    if refused and caller().startswith("crowdshift."):
        raise PermissionError(errno.EACCES, f"Windows refuses {event}", arguments[0])


def caller():
    """The module that made the audited call, itself or through pathlib."""
    frame = sys._getframe(2)
    while frame.f_globals["__name__"].startswith("pathlib"):
        frame = frame.f_back
    return frame.f_globals["__name__"]


def take_away_posix():
    whole_os = SimpleNamespace(**vars(os))
    for name, module in list(sys.modules.items()):
        if name.startswith("filelock") and hasattr(module, "os"):
            module.os = whole_os
    sys.modules.update(dict.fromkeys(MODULES.split()))
    for module, names in ATTRIBUTES.items():
        for name in names.split():
            vars(module).pop(name, None)
    mmap.mmap = WindowsMap
    asyncio.DefaultEventLoopPolicy._loop_factory = WindowsLoop
    sys.addaudithook(refuse_as_windows_does)
    warnings.filterwarnings("ignore", category=EncodingWarning)
    warnings.filterwarnings("error", category=EncodingWarning, module=r"crowdshift\.")
    # Redirected output has the local code page.
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(encoding="cp1252", errors=stream.errors)


if __name__ == "__main__":
    take_away_posix()
    del sys.argv[0]
    exec(sys.argv[0], {"__name__": "__main__"})
