"""A real Dask scheduler and its workers, each a process on loopback."""

import os
import subprocess
import sys
from pathlib import Path

from tests.support.processes import free_port

ROOT = Path(__file__).parent.parent.parent


class Dask:
    def __init__(self, folder):
        self.folder, self.port, self.processes = folder, free_port(), []
        self.address = f"tcp://127.0.0.1:{self.port}"
        self.scheduler = self._start("scheduler", "--port", self.port, "--dashboard-address", "127.0.0.1:0")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self.processes:
            process.kill()
            process.wait()

    def worker(self, *first_on_path):
        """Without a nanny, which would start it again. It asks for more BLAS threads than it should get."""
        options = "--no-nanny", "--nthreads", 1, "--local-directory", self.folder, "--dashboard-address", "127.0.0.1:0"
        path = os.pathsep.join(map(str, [*first_on_path, ROOT]))
        return self._start("worker", self.address, *options, PYTHONPATH=path, OPENBLAS_NUM_THREADS="2")

    def registered(self):
        return self._log(0).read_text().count("Register worker")

    def settings(self, patience=60):
        return f'[compute]\nscheduler = "{self.address}"\npatience_seconds = {patience}\n'

    def _log(self, number):
        return self.folder / f"dask-{number}.log"

    def _start(self, *arguments, **environment):
        command = [sys.executable, "-m", "dask", *map(str, arguments), "--host", "127.0.0.1", "--no-dashboard"]
        with self._log(len(self.processes)).open("w") as log:
            options = {"stdout": log, "stderr": log, "cwd": self.folder, "env": {**os.environ, **environment}}
            self.processes.append(subprocess.Popen(command, **options))
        return self.processes[-1]
