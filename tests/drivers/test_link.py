import socket
import threading
import time

import pytest
from support import dead_address, scripted_server

from rflab.core.errors import InputError, Interrupted, LinkError
from rflab.core.record import Action
from rflab.drivers.links.link import Link
from rflab.drivers.links.recording import Recorder
from rflab.drivers.links.visa import VisaPort


def opened(address, timeout=5.0):
    link = Link("meter", address, VisaPort(address), Recorder(), timeout)
    link.open()
    return link


def test_a_late_reply_never_answers_the_next_query():
    gave_up = threading.Event()

    def echo(connection):
        for line in connection.makefile("rb"):
            if line == b"slow\n":
                gave_up.wait(10)
            connection.sendall(line)

    with scripted_server(echo) as address:
        link = opened(address, timeout=0.1)
        with pytest.raises(LinkError, match="no reply within 0.1 s after 'slow'"):
            link.query("slow")
        gave_up.set()
        with pytest.raises(LinkError, match="closed"):
            link.query("next")
        link.open()
        assert link.query("next", wait=10) == "next"


def test_a_closed_connection_is_named_and_not_waited_out():
    hang_up = scripted_server(lambda connection: connection.recv(99))
    with hang_up as address, pytest.raises(LinkError, match="closed the connection"):
        opened(address, timeout=1000).query("x")


def test_a_reply_that_trickles_for_ever_still_times_out():
    def trickle(connection):
        while True:
            connection.sendall(b"1")
            time.sleep(0.005)

    with scripted_server(trickle) as address, pytest.raises(LinkError, match="no reply"):
        opened(address, timeout=0.2).query("x")


def test_small_writes_are_not_held_back():
    with scripted_server(lambda connection: connection.recv(9)) as address:
        assert opened(address)._port._socket.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)


def test_a_refused_port_fails_on_opening():
    with dead_address() as address, pytest.raises(LinkError, match="meter at TCPIP.*refused"):
        opened(address)


def test_an_address_of_the_wrong_form_is_bad_input():
    with pytest.raises(InputError, match="no VISA address"):
        opened("localhost:5025")


def test_a_signal_lets_a_query_finish_and_stops_the_next_command():
    tape = Recorder()

    def reply_during_a_signal():
        tape.interrupt(15)
        return b"1\n"

    assert tape.exchange("meter", Action.READ, b"\n", reply_during_a_signal) == b"1\n"
    with pytest.raises(Interrupted, match="SIGTERM"):
        tape.exchange("meter", Action.WRITE, b"next\n", lambda: pytest.fail("sent"))
    tape.interrupt(15)
    assert tape.exchange("meter", Action.WRITE, b"OUTP OFF\n", lambda: b"") == b""


def test_a_second_signal_ends_a_query():
    tape = Recorder()
    with pytest.raises(Interrupted):
        tape.exchange("meter", Action.READ, b"\n", lambda: (tape.interrupt(2), tape.interrupt(2)))
