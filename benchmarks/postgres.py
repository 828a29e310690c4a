"""A PostgreSQL server of our own on loopback, and a proxy that can make it fall silent."""

import contextlib
import glob
import os
import shutil
import socket
import subprocess
import tempfile
import threading
import uuid
from pathlib import Path

import psycopg

PASSWORD = "s3cret-word"


def pg_ctl():
    """Debian keeps it off the PATH."""
    return max(glob.glob("/usr/lib/postgresql/*/bin/pg_ctl"), default="pg_ctl")


@contextlib.contextmanager
def cluster():
    """Gives "user:password@host:port". PostgreSQL refuses to run as root."""
    tools = Path(shutil.which(pg_ctl())).parent
    with tempfile.TemporaryDirectory() as folder, socket.create_server(("127.0.0.1", 0)) as probe:
        port, user = probe.getsockname()[1], "postgres" if os.geteuid() == 0 else None
        probe.close()
        Path(folder, "password").write_text(PASSWORD)
        if user:
            shutil.chown(folder, user)

        def call(tool, *arguments):
            subprocess.run(
                [tools / tool, "-D", "data", *arguments], cwd=folder, user=user, check=True, stdout=subprocess.DEVNULL
            )

        call("initdb", "-U", "lab", "-A", "scram-sha-256", "--pwfile", "password", "-E", "UTF8", "--locale", "C", "-N")
        call("pg_ctl", "start", "-w", "-l", "log", "-o", f"-h 127.0.0.1 -p {port} -k ''")
        try:
            yield f"lab:{PASSWORD}@127.0.0.1:{port}"
        finally:
            call("pg_ctl", "stop", "-m", "immediate")


def new_database(server):
    name = f"lab_{uuid.uuid4().hex}"
    with psycopg.connect(f"postgresql://{server}/postgres", autocommit=True) as connection:
        connection.execute(f"CREATE DATABASE {name}")
    return f"postgresql+psycopg://{server}/{name}"


class Proxy:
    """While `flowing` is clear it passes nothing on, and every connection stays open."""

    def __init__(self, url):
        self._port = int(url.rpartition(":")[2].partition("/")[0])
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = url.replace(f":{self._port}/", f":{self._listener.getsockname()[1]}/")
        self.flowing = threading.Event()
        self.flowing.set()
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self):
        self.flowing.set()
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                threading.Thread(target=self._attend, args=[self._listener.accept()[0]], daemon=True).start()

    def _attend(self, client):
        with client, socket.create_connection(("127.0.0.1", self._port)) as server:
            replies = threading.Thread(target=self._pass_on, args=[server, client], daemon=True)
            replies.start()
            self._pass_on(client, server)
            replies.join()

    def _pass_on(self, source, sink):
        sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        with contextlib.suppress(OSError):
            while (data := source.recv(65536)) and self.flowing.wait():
                sink.sendall(data)
        self.flowing.wait()
        with contextlib.suppress(OSError):
            sink.shutdown(socket.SHUT_RDWR)
