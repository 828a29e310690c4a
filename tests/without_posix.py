"""A pytest plugin that hides from the tests what Windows lacks: `pytest -p without_posix --collect-only`.

Only the files of tests/ and benchmarks/ are deceived, since libraries need POSIX to work here.
For rflab itself, `mypy --platform win32` does the same job. `make windows` runs both.
"""

import builtins
import os
import select
import signal
import socket
import sys
import types
from pathlib import Path

_ROOT = Path(__file__).resolve().parents[1]
_DECEIVED = (str(_ROOT / "tests"), str(_ROOT / "benchmarks"))

_ABSENT_MODULES = {"curses", "fcntl", "grp", "posix", "pty", "pwd", "readline", "resource", "syslog", "termios", "tty"}
_WINDOWS_SIGNALS = {"SIGABRT", "SIGFPE", "SIGILL", "SIGINT", "SIGSEGV", "SIGTERM", "SIG_DFL", "SIG_IGN"}
_ABSENT_FROM_OS = """
    chown fchmod fork forkpty get_blocking getegid geteuid getgid getloadavg getpgid getpgrp getpriority getsid getuid
    killpg login_tty mkfifo nice openpty sched_getaffinity set_blocking setpgid setpgrp setpriority setsid setuid
    statvfs sync sysconf tcgetpgrp tcsetpgrp ttyname uname wait wait4 waitid
    O_CLOEXEC O_DIRECTORY O_NOCTTY O_NOFOLLOW O_NONBLOCK WIFSIGNALED WIFSTOPPED WNOHANG WUNTRACED
"""
_ABSENT_SIGNALS = [name for name in dir(signal) if name.startswith("SIG") and name not in _WINDOWS_SIGNALS]
#: Of all that CPython 3.11 lacks on Windows, the names that a test might use.
_ABSENT_NAMES = {
    os: _ABSENT_FROM_OS.split(),
    signal: [*_ABSENT_SIGNALS, "alarm", "pause", "pthread_kill", "pthread_sigmask", "setitimer", "sigwait"],
    select: ["epoll", "poll"],
    socket: ["AF_UNIX", "MSG_DONTWAIT", "SO_REUSEPORT"],
    sys: [],
}


def _without(module, names):
    copy = types.ModuleType(module.__name__)
    vars(copy).update({name: value for name, value in vars(module).items() if name not in names})
    return copy


_AS_ON_WINDOWS = {module: _without(module, names) for module, names in _ABSENT_NAMES.items()}
_AS_ON_WINDOWS[os].name = "nt"
_AS_ON_WINDOWS[sys].platform = "win32"
_real_import = builtins.__import__


def _import(name, globals=None, locals=None, fromlist=(), level=0):
    if not str((globals or {}).get("__file__")).startswith(_DECEIVED):
        return _real_import(name, globals, locals, fromlist, level)
    if name.partition(".")[0] in _ABSENT_MODULES:
        raise ModuleNotFoundError(f"Windows has no module '{name}'; import it inside a test marked posix_only")
    module = _real_import(name, globals, locals, fromlist, level)
    return _AS_ON_WINDOWS.get(module, module)


builtins.__import__ = _import
