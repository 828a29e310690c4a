"""The first schema."""

from alembic import op
from sqlalchemy import Boolean, Column, Double, ForeignKey, Integer, LargeBinary, Text, UniqueConstraint

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "runs",
        Column("id", Integer, primary_key=True),
        Column("uuid", Text, nullable=False, unique=True),
        Column("procedure", Text, nullable=False),
        Column("device", Text, nullable=False),
        Column("started", Text, nullable=False),
        Column("software", Text, nullable=False),
        Column("simulated", Boolean, nullable=False),
        Column("status", Text, nullable=False),
        Column("points", Integer, nullable=False),
        Column("bench_seconds", Double, nullable=False),
        Column("error", Text),
        Column("tags", Text, nullable=False),
        Column("notes", Text, nullable=False),
        Column("setup", Text, nullable=False),
    )
    op.create_table(
        "entries",
        Column("run_id", Integer, ForeignKey("runs.id"), primary_key=True),
        Column("number", Integer, primary_key=True),
        Column("session", Integer, nullable=False),
        Column("kind", Text, nullable=False),
        Column("time", Double, nullable=False),
        Column("points", Integer, nullable=False),
        Column("reading", LargeBinary, nullable=False),
        Column("record", LargeBinary, nullable=False),
    )
    op.create_table(
        "results",
        Column("run_id", Integer, ForeignKey("runs.id"), primary_key=True),
        Column("entries", Integer, nullable=False),
        Column("summary", LargeBinary, nullable=False),
        Column("data", LargeBinary, nullable=False),
    )
    op.create_table(
        "models",
        Column("id", Integer, primary_key=True),
        Column("name", Text, nullable=False),
        Column("revision", Integer, nullable=False),
        Column("created", Text, nullable=False),
        Column("kind", Text, nullable=False),
        Column("credit", Text, nullable=False),
        Column("parameters", Text, nullable=False),
        Column("valid", Text, nullable=False),
        Column("tolerances", Text, nullable=False),
        Column("attachments", LargeBinary, nullable=False),
        UniqueConstraint("name", "revision"),
    )
    op.create_table(
        "comparisons",
        Column("id", Integer, primary_key=True),
        Column("run_id", Integer, ForeignKey("runs.id"), nullable=False, index=True),
        Column("model_id", Integer, ForeignKey("models.id")),
        Column("other_run_id", Integer, ForeignKey("runs.id")),
        Column("created", Text, nullable=False),
        Column("outcome", Text, nullable=False),
    )
