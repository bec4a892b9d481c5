"""A real PostgreSQL in a temporary folder, on a free loopback port."""

import atexit
import contextlib
import functools
import itertools
import os
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path

import psycopg

from tests.support.servers import find_program, free_port, wait_until


class Postgres:
    """`with Postgres() as server: server.new_database()` gives the URL of an empty database."""

    def __init__(self, durable=False):
        self.port = free_port()
        self._durable = durable
        self._numbers = itertools.count()
        self._programs = sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True)
        self._initdb = find_program("initdb", *self._programs)
        self._folder = Path(tempfile.mkdtemp(prefix="spanwatch-postgres-"))
        # PostgreSQL refuses to run as root.
        self._run = {"cwd": self._folder, "user": "postgres" if os.geteuid() == 0 else None}
        if self._run["user"]:
            shutil.chown(self._folder, self._run["user"])
        self._process = None

    def url(self, name="postgres"):
        return f"postgresql://spanwatch@127.0.0.1:{self.port}/{name}"

    def new_database(self, template="template1"):
        name = f"test_{next(self._numbers)}"
        self.execute(f"CREATE DATABASE {name} TEMPLATE {template}")
        return self.url(name)

    def execute(self, statement):
        with psycopg.connect(self.url(), autocommit=True) as connection:
            connection.execute(statement)

    def start(self):
        settings = {"listen_addresses": "127.0.0.1", "port": self.port, "unix_socket_directories": ""}
        settings["fsync"] = "on" if self._durable else "off"
        command = [find_program("postgres", *self._programs), "-D", "data"]
        command += [f"--{name}={value}" for name, value in settings.items()]
        with (self._folder / "log").open("ab") as log:
            self._process = subprocess.Popen(command, stdout=log, stderr=log, **self._run)
        wait_until(self._answers, "PostgreSQL")

    def stop(self):
        if self._process is not None:
            self._process.send_signal(signal.SIGINT)
            self._process.wait()

    @contextlib.contextmanager
    def frozen(self):
        """Its connections stay open, and nothing answers on them."""
        pid = self._process.pid
        os.kill(pid, signal.SIGSTOP)
        children = [int(child) for child in Path(f"/proc/{pid}/task/{pid}/children").read_text().split()]
        try:
            for child in children:
                os.kill(child, signal.SIGSTOP)
            yield
        finally:
            for each in (*children, pid):
                os.kill(each, signal.SIGCONT)

    def close(self):
        self.stop()
        shutil.rmtree(self._folder)

    def __enter__(self):
        options = ["-D", "data", "-U", "spanwatch", "-A", "trust", "-E", "UTF8", "--no-locale", "--no-sync"]
        subprocess.run([self._initdb, *options], check=True, capture_output=True, **self._run)
        self.start()
        return self

    def __exit__(self, *_):
        self.close()

    def _answers(self):
        assert self._process.poll() is None, (self._folder / "log").read_text()
        try:
            self.execute("SELECT 1")
        except psycopg.OperationalError:
            return False
        return True


@functools.cache
def shared_postgres():
    """One server for all the tests of this process, stopped when it exits."""
    server = Postgres().__enter__()
    atexit.register(server.close)
    return server
