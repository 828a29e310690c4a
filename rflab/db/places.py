"""Folders in which an SQLite database is not safe: those on another computer, and those that a program syncs.

The log's index is shared memory, which a network does not carry (sqlite.org/wal.html). A sync program copies
the database and its log at different moments.
"""

import contextlib
import os
import re
from pathlib import Path, PurePath

#: Linux's table of mounts, with lines such as "nas:/lab /mnt/my\040lab nfs4 rw,relatime 0 0".
_MOUNTS = Path("/proc/self/mounts")
_NETWORK_FILE_SYSTEM = re.compile(
    r"nfs4?|cifs|smb3|smbfs|afs|ceph|gpfs|lustre|9p|vboxsf|davfs|fuse\.(sshfs|rclone|glusterfs|gvfsd-fuse|vmhgfs-fuse)"
)
#: Such as "Dropbox (Personal)" or "OneDrive - Acme". The last two are where macOS keeps iCloud and other services.
_SYNCED_FOLDER = re.compile(
    r"(Dropbox|OneDrive|Google Drive|My Drive|iCloudDrive|Nextcloud|ownCloud|Mobile Documents|CloudStorage)( [-(].*)?"
)
#: What Dropbox and Syncthing leave at the top of a folder of any name.
_SYNC_MARKERS = (".dropbox.cache", ".stfolder")


def danger_of(database: Path) -> str | None:
    """What is wrong with where it lies, as in "on a network share"; None if nothing is known to be."""
    real = database.resolve()
    if _is_windows_share(real) or _NETWORK_FILE_SYSTEM.fullmatch(_file_system_of(real)):
        return "on a network share"
    for folder in real.parents:
        if _SYNCED_FOLDER.fullmatch(folder.name) or any(os.path.exists(folder / each) for each in _SYNC_MARKERS):
            return f"in a synced folder, {folder}"
    return None


def _is_windows_share(real: PurePath) -> bool:
    r"""A mapped drive resolves to \\host\share too, and \\?\C: is a local disk's long name."""
    return real.drive.startswith("\\\\") and not real.drive.endswith(":")


def _file_system_of(real: Path) -> str:
    """Empty where the system has no table of mounts to read."""
    kinds: dict[Path, str] = {}
    with contextlib.suppress(OSError):
        for line in _MOUNTS.read_text("utf-8", errors="surrogateescape").rstrip("\n").split("\n"):
            _, folder, kind, *_ = line.split(" ")
            kinds[Path(folder.replace("\\040", " "))] = kind
    return next((kinds[folder] for folder in real.parents if folder in kinds), "")
