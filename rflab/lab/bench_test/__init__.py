"""`rflab bench test`: each interface's contract, checked on the user's own instruments.

`checks/` says what is demanded of each kind of instrument, and `session.py` takes a bench through that.
`file.py` is the file that results, `privacy/` keeps the user out of it, and `replaying.py` plays it again.
`command.py` joins them.
"""

from rflab.lab.bench_test.command import run
from rflab.lab.bench_test.file import recognises
from rflab.lab.bench_test.replaying import replay_file

__all__ = ["recognises", "replay_file", "run"]
