"""The driver is sound, and its simulator misbehaves on the wire: the matching check must be the first to fail."""

import itertools
import re

import pytest
from served_bench import checks_that, served


def mishears(pattern, instead):
    """It obeys another command than it was given; or none."""

    def respond(simulator, original, message):
        heard = re.sub(pattern, instead, message)
        return original(heard) if heard.strip() else b""

    return respond


def answers(pattern, *replies):
    """It acts as usual, but gives these replies in turn."""
    turns = itertools.cycle(replies)

    def respond(simulator, original, message):
        reply = original(message)
        return next(turns) + b"\n" if re.search(pattern, message) else reply

    return respond


def repeats_itself(pattern):
    """It gives its first reply again, at once."""
    first = []

    def respond(simulator, original, message):
        if not re.search(pattern, message):
            return original(message)
        if not first:
            first.append(original(message))
        return first[0]

    return respond


def is_swapped(simulator, original, message):
    reply = original(message)
    if message.startswith(b"OUTP OFF"):
        simulator.identity = "Rohde&Schwarz,SMB100A,another,3.1"
    return reply


SUPPLIES = "holds its current or its voltage limit, and says which"
TURNS = "turns to an angle and back, and waits until it is there"
MISBEHAVIOURS = {
    "a stranger": ("rs-smb", answers(rb"\*IDN", b"Acme,Toaster,1,1"), "says what it is"),
    "stuck on": ("rs-smb", mishears(rb"OUTP OFF", b"OUTP ON"), "is made safe"),
    "another unit": ("rs-smb", is_swapped, "answers alike on a new connection"),
    "a fixed level": ("rs-smb", mishears(rb"POW -\d+", b"POW 0"), "takes a low level"),
    "stuck off": ("rs-smb", mishears(rb"OUTP ON", b"OUTP OFF"), "switches a carrier on and off"),
    "swapped bytes": ("keysight-pna", mishears(rb"BORD SWAP", b"BORD NORM"), "sweeps each S-parameter"),
    "one trace for all": ("keysight-pna", repeats_itself(rb"DATA\? SDATA"), "sweeps each S-parameter"),
    "no lone point": ("keysight-pna", mishears(rb"POIN 1\b", b"POIN 2"), "sweeps an uneven list and a lone frequency"),
    "no square": ("keysight-33500", mishears(rb"FUNC SQU", b"FUNC WHAT"), "switches a square wave on and off"),
    "milliamperes": ("keithley-2400", answers(rb":READ\?", b"0.1,1.0"), SUPPLIES),
    "millivolts": ("keysight-34461a", answers(rb"READ\?", b"500"), "reads on each range, or reports an overload"),
    "an old reading": (
        "keysight-34461a",
        repeats_itself(rb"READ\?"),
        "takes each reading afresh, over the time asked for",
    ),
    "swapped parts": ("keysight-e4980a", answers(rb"\*TRG", b"-90,10,+0"), "measures an impedance"),
    "no trigger": ("keysight-e4980a", repeats_itself(rb"\*TRG"), "gives a fresh reading each time"),
    "an old trace": ("rigol-ds1000z", repeats_itself(rb"WAV:DATA\?"), "gives a fresh trace each time"),
    "no motor": ("gs232", mishears(rb"^M\d+", b""), TURNS),
    "the wrong way": ("rotctld", mishears(rb"^P 5", b"P -5"), TURNS),
    "no brake": ("gs232", mishears(rb"^[SA]\b", b""), "stops in the middle of a move"),
}


@pytest.mark.parametrize("name", MISBEHAVIOURS)
def test_the_matching_check_fails_and_the_file_replays_that(lab, name):
    driver, misbehave, check = MISBEHAVIOURS[name]
    with served(it=driver) as bench:
        simulator = bench.simulators["it"]
        simulator.respond = lambda message, original=simulator.respond: misbehave(simulator, original, message)
        found = bench.test()
    assert not found["ok"] and next(iter(checks_that("failed", found))) == check
    assert lab.replay(found["file"]).identical
