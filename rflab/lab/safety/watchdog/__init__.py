"""A second process that makes the bench safe if the run's own process dies or freezes.

The run (`handle.py`) writes lines of JSON to the watchdog's standard input (`process.py`):

1. The orders: the bench, and where its drivers are found. The watchdog answers with one line, its warnings.
2. {"identities": ...}, once the instruments have answered. Until then nothing is on, and the watchdog never acts.
3. {}, twice a second, as a sign of life.
4. {"safe": true} if the run has seen to the bench itself, or false if it could not get that far.
"""
