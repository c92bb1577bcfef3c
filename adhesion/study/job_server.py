"""A process that has imported the libraries once, and forks for each job that Snakemake runs on this machine.

Most jobs take less time than their imports. Snakemake still starts a command for each, which hands over its
arguments, environment and streams, and waits. So a job is still a process of its own, and ends when its command does.
Where there is no server, as on a cluster's nodes, the command does the job itself. The command's side is in
``workflow/scripts/job.py``, which has no time to import this package.
"""

import atexit
import gc
import json
import os
import select
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NoReturn

ADDRESS = "ADHESION_JOB_SOCKET"  # the variable that tells a command where the server is
_SWITCH = "ADHESION_JOB_SERVER"
_STREAMS = (0, 1, 2)
_LULL = 0.3  # seconds after a job, within which a short one is followed by the next


def start(command: Sequence[str]) -> None:
    """Start ``command``, which is to call `serve`, for as long as this process lives. Forking is safe on Linux only."""
    if sys.platform != "linux" or os.environ.get(_SWITCH) == "off":
        return
    with suppress(OSError), socket.socket(socket.AF_UNIX) as listener:
        folder = tempfile.mkdtemp(prefix="adhesion-")  # which only its owner can enter
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        listener.bind(f"{folder}/jobs")
        listener.listen(socket.SOMAXCONN)
        descriptor = listener.fileno()
        server = subprocess.Popen([*command, str(descriptor)], stdin=subprocess.PIPE, pass_fds=[descriptor])
        atexit.register(server.communicate)
        os.environ[ADDRESS] = listener.getsockname()


def serve(descriptor: int, warming: Iterator[str], work: Callable[[Sequence[str]], int]) -> None:
    """Until standard input closes, as it does however Snakemake ends. It warms up a step whenever no job is near."""
    gc.disable()  # imports make little garbage, and seeking it takes a fifth of their time
    interrupt, jobs = signal.signal(signal.SIGINT, signal.SIG_IGN), set[int]()
    with socket.socket(fileno=descriptor) as listener:
        step, wait = next(warming, None), 0.0
        while sys.stdin not in (ready := select.select([sys.stdin, listener], [], [], wait if step else None)[0]):
            if not ready:
                step, wait = next(warming, None), 0.0
                continue
            wait = _LULL
            with listener.accept()[0] as connection:
                if (job := os.fork()) == 0:
                    gc.freeze()  # or a job's search for garbage would copy every page that it shares with the server
                    gc.enable()
                    listener.close()
                    signal.signal(signal.SIGINT, interrupt)
                    _do_job(connection, work)
            jobs = {each for each in (*jobs, job) if not os.waitpid(each, os.WNOHANG)[0]}
        shutil.rmtree(Path(listener.getsockname()).parent, ignore_errors=True)
    for job in jobs:
        os.waitpid(job, 0)


def _end_with_command(connection: socket.socket) -> None:
    with suppress(OSError):
        connection.recv(1)
    os.kill(os.getpid(), signal.SIGKILL)


def _do_job(connection: socket.socket, work: Callable[[Sequence[str]], int]) -> NoReturn:
    """Take the command's place. Whatever happens, this process must not go back to serving."""
    status = 1
    try:
        for theirs, ours in zip(socket.recv_fds(connection, 1, len(_STREAMS))[1], _STREAMS, strict=True):
            os.dup2(theirs, ours)
        arguments, folder, environment = json.loads(connection.makefile("rb").readline())
        os.chdir(folder)
        os.environ.clear()
        os.environ.update(environment)
        tempfile.tempdir = None
        atexit._clear()  # those are the server's
        connection.sendall(b"taken\n")
        threading.Thread(target=_end_with_command, args=[connection], daemon=True).start()
        status = work(arguments)
    except BrokenPipeError:  # the command has gone
        pass
    except (Exception, SystemExit):
        traceback.print_exc()
    finally:
        with suppress(OSError):
            connection.sendall(b"%d\n" % status)
        os._exit(status)
