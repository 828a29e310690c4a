"""The tables. A change here needs a migration, and a new `VERSION`."""

from sqlalchemy import (
    Boolean,
    Column,
    Double,
    ForeignKey,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    UniqueConstraint,
)

#: The newest migration. Knowing it here spares every command the import of Alembic.
VERSION = "0002"
#: Earlier versions that have today's tables, and so can be read where they cannot be upgraded.
READABLE_AS_THEY_ARE = ("0001",)
VERSION_TABLE = "rflab_version"

metadata = MetaData()

runs = Table(
    "runs",
    metadata,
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

#: Rows are only ever added, one for each commit.
entries = Table(
    "entries",
    metadata,
    Column("run_id", ForeignKey("runs.id"), primary_key=True),
    Column("number", Integer, primary_key=True),
    Column("session", Integer, nullable=False),
    Column("kind", Text, nullable=False),
    Column("time", Double, nullable=False),
    Column("points", Integer, nullable=False),
    Column("reading", LargeBinary, nullable=False),
    Column("record", LargeBinary, nullable=False),
)

results = Table(
    "results",
    metadata,
    Column("run_id", ForeignKey("runs.id"), primary_key=True),
    Column("entries", Integer, nullable=False),
    Column("summary", LargeBinary, nullable=False),
    Column("data", LargeBinary, nullable=False),
)

models = Table(
    "models",
    metadata,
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

comparisons = Table(
    "comparisons",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("run_id", ForeignKey("runs.id"), nullable=False, index=True),
    Column("model_id", ForeignKey("models.id")),
    Column("other_run_id", ForeignKey("runs.id")),
    Column("created", Text, nullable=False),
    Column("outcome", Text, nullable=False),
)
