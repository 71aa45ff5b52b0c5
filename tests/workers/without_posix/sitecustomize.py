"""On the import path, this hides from gridhull what Windows lacks. Fork and uvloop are hidden from everyone.

Python and the libraries keep the rest, since they know that they are on Linux.
"""

import builtins
import os
import signal
import socket
import sys

OURS = {"gridhull", "gridhull_client", "app", "workers", "migrations"}
MODULES = {"fcntl", "grp", "pty", "pwd", "resource", "termios", "tty"}
NAMES = {
    os: "chown getpgid getuid geteuid killpg mkfifo nice sched_getaffinity setsid sysconf uname wait4",
    signal: "SIGALRM SIGCHLD SIGHUP SIGKILL SIGPIPE SIGQUIT SIGSTOP SIGUSR1 SIGUSR2 alarm setitimer",
    socket: "AF_UNIX SO_REUSEPORT",
}


def is_ours(frame):
    return frame.f_globals.get("__name__", "").partition(".")[0] in OURS


def hiding(names):
    class Module(type(os)):
        def __getattribute__(self, name):
            if name in names and is_ours(sys._getframe(1)):
                raise AttributeError(name)
            return super().__getattribute__(name)

    return Module


def guarded_import(name, *arguments, real=builtins.__import__, **named):
    if name in MODULES and is_ours(sys._getframe(1)):
        raise ModuleNotFoundError(name)
    return real(name, *arguments, **named)


for module, names in NAMES.items():
    module.__class__ = hiding(set(names.split()))
builtins.__import__ = guarded_import
del os.fork, os.forkpty
# Locks and shared memory between processes would need /dev/shm.
for name in ("uvloop", "multiprocessing.forkserver", "multiprocessing.synchronize", "multiprocessing.heap"):
    sys.modules[name] = None
