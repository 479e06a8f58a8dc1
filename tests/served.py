"""Three `cqrac serve` processes on loopback, which tests and benchmarks can kill and restart."""

import getpass
import json
import os
import signal
import socket
import subprocess
import tempfile
import time
from pathlib import Path

import filelock
import psutil

from cqrac.common.wording import PARTIES
from helpers import CQRAC
from systems import ON_WINDOWS

_LOCK_FOLDER = Path(tempfile.gettempdir()) / f"cqrac-test-ports-{getpass.getuser()}"
_held_locks = []


def free_addresses(count):
    """Below the range of outgoing ports, so that none is taken while its service is down.

    Each port is also locked until this process ends, so that no test in another process takes it.
    """
    _LOCK_FOLDER.mkdir(exist_ok=True)
    found = []
    for port in range(20_000 + psutil.Process().pid % 9000, 32_000):
        if len(found) == count:
            return found
        lock = filelock.FileLock(_LOCK_FOLDER / f"{port}.lock", timeout=0)
        try:
            lock.acquire()
            with socket.socket() as probe:
                probe.bind(("127.0.0.1", port))
        except OSError:
            continue
        _held_locks.append(lock)
        found.append(f"127.0.0.1:{port}")
    raise RuntimeError("no free ports")


class Served:
    def __init__(self, folder, *flags, env=None):
        self.folder, self.flags, self.env = folder, flags, env
        self.addresses = dict(zip(PARTIES, free_addresses(3), strict=True))
        self.routes = dict(self.addresses)  # The addresses that callers are given.
        self.processes = {}

    @property
    def lab_flags(self):
        return [part for party, address in self.routes.items() for part in (f"--{party}", address)]

    def start(self, *parties):
        for party in parties:
            listen = [] if party == "all" else ["--listen", self.addresses[party]]
            command = [*CQRAC, "serve", party, *listen, *self.lab_flags]
            with (self.folder / f"{party}.log").open("w", encoding="utf-8") as log:
                self.processes[party] = psutil.Popen(
                    [*command, *map(str, self.flags)],
                    stderr=log,
                    stdout=subprocess.PIPE if party == "all" else None,
                    stdin=subprocess.DEVNULL,
                    env=self.env,
                    creationflags=subprocess.CREATE_NEW_PROCESS_GROUP if ON_WINDOWS else 0,
                )
        deadline = time.monotonic() + 60
        for party in parties:
            log_file = self.folder / f"{party}.log"
            while "listening" not in (text := log_file.read_text(encoding="utf-8")):
                assert self.processes[party].poll() is None, text
                assert time.monotonic() < deadline
                time.sleep(0.02)

    def ask_to_stop(self, party):
        request = signal.CTRL_BREAK_EVENT if ON_WINDOWS else signal.SIGTERM
        os.kill(self.processes[party].pid, request)

    def kill(self, party):
        process = self.processes.pop(party)
        if process.poll() is None:
            process.kill()
        process.communicate()

    def peak_megabytes(self):
        """By party: the most memory that its process has had resident so far. For Linux."""
        peaks = {}
        for party, process in self.processes.items():
            status = Path(f"/proc/{process.pid}/status").read_text(encoding="utf-8")
            peaks[party] = round(int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6)
        return peaks

    def log(self, party):
        return [
            json.loads(line)
            for line in (self.folder / f"{party}.log").read_text(encoding="utf-8").splitlines()
        ]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for party in list(self.processes):
            self.kill(party)
