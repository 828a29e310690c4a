"""Format 2: runs record the revisions that made them, and a run may be derived from others.

All of that lies within a run's entries and results, so no table changes and no stored byte is rewritten. The new
version keeps an older rflab from opening the database, since it would compute or resume a newer run wrongly.
"""

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    """Alembic stamps the new version."""
