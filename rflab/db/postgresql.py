"""Connections to a PostgreSQL server, which give up on one that stays connected and stops answering.

Neither TCP's own timeouts nor the server's `statement_timeout` can see that: its computer still answers.
"""

import threading
import time
from typing import Any

import psycopg
from psycopg.abc import RV, PQGen
from sqlalchemy import URL, Engine, create_engine, event

#: Seconds of silence that are allowed: as a rule, and once the server has failed us or the user wants to stop.
PATIENCE, SHORT_PATIENCE = 30.0, 2
_NETWORK_DEADLINES = {"connect_timeout": 10, "tcp_user_timeout": 60_000}


def server_engine(url: URL, hurried: threading.Event) -> Engine:
    """While `hurried` is set, the short patience holds. Giving up sets it, and any answer clears it."""
    engine = create_engine(url, connect_args=_NETWORK_DEADLINES | dict(url.query), pool_pre_ping=True)

    def connect(_dialect: Any, _record: Any, arguments: Any, keywords: dict[str, Any]) -> _Connection:
        if hurried.is_set():
            keywords = keywords | {"connect_timeout": SHORT_PATIENCE}
        connection = _Connection.connect(*arguments, **keywords)
        connection.hurried = hurried
        return connection

    event.listen(engine, "do_connect", connect)
    return engine


class _Connection(psycopg.Connection[Any]):
    hurried = threading.Event()

    def wait(self, gen: PQGen[RV], *arguments: Any, **keywords: Any) -> RV:
        return super().wait(self._until_silent(gen), *arguments, **keywords)

    def _until_silent(self, operation: PQGen[RV]) -> PQGen[RV]:
        """psycopg tells an operation, ten times a second, whether the socket is ready. This listens in."""
        heard_at = began_at = time.monotonic()
        try:
            wanted = next(operation)
            while True:
                if ready := (yield wanted):
                    heard_at = time.monotonic()
                self._check_silence(time.monotonic() - heard_at)
                wanted = operation.send(ready)
        except StopIteration as done:
            # Some operations need nothing from the server.
            if heard_at != began_at:
                self.hurried.clear()
            result: RV = done.value
            return result

    def _check_silence(self, seconds: float) -> None:
        if seconds > (SHORT_PATIENCE if self.hurried.is_set() else PATIENCE):
            self.hurried.set()
            self.close()
            raise psycopg.OperationalError(f"the server has not answered for {seconds:.0f} s")
