"""The store, on SQLite and on a real PostgreSQL."""

import json
import signal
import threading
import urllib.request
from pathlib import Path

import numpy as np
import psycopg
import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from platforms import posix_only
from postgres import PASSWORD
from sqlalchemy import Engine, event
from support import example, pattern_bench, pattern_plan, start_rflab, write_toml

import rflab
from rflab import InputError
from rflab.db import schema
from rflab.web import routes


@pytest.fixture(params=["sqlite", "postgresql"])
def db(request):
    return "rflab.db" if request.param == "sqlite" else request.getfixturevalue("postgresql")


@pytest.fixture
def store(db):
    with rflab.Lab(db) as lab:
        yield lab


def short_run(lab, device="panel", **options):
    return lab.run(pattern_plan(start=0, stop=4, step=2) | {"device": device}, pattern_bench(), sim=True, **options)


def stop_at_once(_):
    signal.raise_signal(signal.SIGINT)


def test_the_migrations_build_the_schema(store):
    with store._database.engine().connect() as connection:
        context = MigrationContext.configure(connection, opts={"version_table": schema.VERSION_TABLE})
        assert compare_metadata(context, schema.metadata) == [] and context.get_current_revision() == schema.VERSION


def test_the_whole_job(store, db, cli):
    with pytest.raises(rflab.Interrupted):
        short_run(store, "Żółw \0", on_point=stop_at_once)
    run = store.resume(1)
    assert (run.status, run.points, run.device) == ("complete", 3, "Żółw \ufffd") and store.replay(run).identical
    model = store.add_model(example("pattern", "model"))
    assert store.compare(run, model, fit="screen_distance", save=True, tolerance=0.1).saved_revision == 2
    store.export(run, "run.csv")
    assert store.compare(store.import_file("run.csv"), run).max_error == 0
    assert [each.revision for each in store.models()] == [2] and len(run.readings) == 3
    assert cli("report", 1, "--db", db).status == 0 and cli("demo", "s-parameters", "--db", db).status == 0


def test_filters_notes_and_tags(store, db, cli):
    short_run(store, "Straße 1")
    with pytest.raises(rflab.Interrupted):
        short_run(store, "Yagi 100%", on_point=stop_at_once)
    assert cli("tag", 1, "keep", "roof", "--db", db).status == cli("note", 1, "wet mast", "--db", db).status == 0
    today = store.get_run(1).started[:10]

    def listed(*options):
        return [run["run"] for run in cli("runs", *options, "--db", db, "--json").json]

    assert listed("--device", "STRASSE") == listed("--tag", "roof") == listed("--status", "complete") == [1]
    assert listed("--device", "%") == listed("--status", "interrupted") == listed("--limit", 1) == [2]
    assert listed("--procedure", "pattern", "--since", today, "--until", store.get_run(2).started[:10]) == [1, 2]
    assert (
        listed("--until", "2001-01-01") == listed("--since", "2999-01-01T10:00") == listed("--procedure", "gain") == []
    )
    assert store.tag(1, "roof", remove=True).tags == ["keep"] and "wet mast" in cli("show", 1, "--db", db).out
    assert (
        cli("runs", "--since", "31/12/26", "--db", db).status == cli("runs", "--status", "done", "--db", db).status == 2
    )


def test_runs_copy_without_clashing(store, db, cli):
    short_run(store, "already there")
    with rflab.Lab("field.db") as field:
        with pytest.raises(rflab.Interrupted):
            short_run(field, on_point=stop_at_once)
        assert cli("copy", 1, "--db", "field.db", "--to", db, "--json").json["run"] == 2
        field.resume(field.note(field.tag(1, "field"), "finished later"))
        copy = field.copy(1, store)
        assert copy.to_dict() == field.get_run(1).to_dict() | {"run": 2} and store.replay(copy).identical
        assert store.copy(1, field).id == 2 and store.copy(2, field).id == 1 and len(field.runs()) == 2


@posix_only
def test_several_benches_write_at_once_and_a_killed_one_shows(store, db):
    plan, bench = write_toml("p.toml", pattern_plan(step=5)), write_toml("b.toml", pattern_bench({"speed": 40}))
    processes = [start_rflab("run", plan, "--bench", bench, "--sim", "--db", db, "--json") for _ in range(3)]
    victim = json.loads(processes[0].stderr.readline())["run"]
    assert store.get_run(victim).status == "running"
    with pytest.raises(InputError, match="still going"):
        processes[0].send_signal(signal.SIGSTOP)
        store.resume(victim)
    processes[0].kill()
    for process in processes:
        process.communicate()
    assert [process.returncode for process in processes[1:]] == [0, 0]
    assert [run.id for run in store.runs(status="interrupted")] == [victim]
    store.resume(victim)
    assert [(run.points, store.replay(run).identical) for run in store.runs()] == [(37, True)] * 3


def test_traces_are_stored_once(store):
    swept = {"start": 175e6, "stop": 225e6, "points": 401}
    run = store.run(pattern_plan(frequencies=swept, repeats=2, if_bandwidth=1e5), pattern_bench(), sim=True)
    records = store._database.rows(schema.entries.select().where(schema.entries.c.kind == "point"))
    assert max(len(row.record) for row in records) < 401 * 16 and store.replay(run).identical
    assert np.array_equal(np.concatenate([each["s21"].mean(axis=0) for each in run.readings[::-1]]), run.data["s21"])


def test_a_lost_server_stops_the_run_safely(postgresql, server, live):
    def cut_off(_):
        with psycopg.connect(f"postgresql://{server}/postgres") as connection:
            connection.execute(
                "SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE datname = %s",
                [postgresql.rpartition("/")[2]],
            )

    with rflab.Lab(postgresql) as lab:
        with pytest.raises(rflab.StorageError):
            lab.run(pattern_plan(start=0, stop=2, step=1, settling_time=0), live.bench, on_point=cut_off)
        assert live.world.carrier is None and lab.get_run(1).points == 1
        assert lab.resume(1).points == 3 and lab.replay(1).identical


def test_a_password_is_never_printed_or_stored(postgresql, cli):
    told = [
        cli("demo", "pattern", "--db", postgresql),
        cli("export", 1, "run.rflab", "--db", postgresql),
        cli("report", 1, "--db", postgresql),
        cli("copy", 1, "--db", postgresql, "--to", "copy.db"),
        cli("show", 9, "--db", postgresql, "--json"),
        cli("runs", "--db", postgresql + "_absent"),
        cli("runs", "--db", postgresql.replace("lab:", "nobody:")),
        cli("runs", "--db", postgresql.replace(PASSWORD, f"a@{PASSWORD}")),
        cli("runs", "--db", postgresql.replace("://", ":/")),
        cli("runs", postgresql),
    ]
    assert [each.status for each in told] == [0, 0, 0, 0, 2, 3, 3, 2, 2, 2]
    assert not any(PASSWORD in each.out + each.err for each in told)
    assert not any(PASSWORD.encode() in path.read_bytes() for path in Path().rglob("*") if path.is_file())


def test_the_live_page_reads_it(store):
    short_run(store)
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with routes.listening(store, "127.0.0.1", 0) as page:
        threading.Thread(target=page.serve_forever, args=(0.02,), daemon=True).start()
        listing, run = (
            direct.open(f"{page.url}{route}", timeout=60).read().decode() for route in ("runs", "run?run=1")
        )
        page.shutdown()
    assert len(json.loads(listing)["runs"]) == 1 and json.loads(run)["results"] and PASSWORD not in listing + run


def rows_of(lab):
    tables = schema.metadata.sorted_tables
    return {table.name: lab._database.rows(table.select().order_by(*table.primary_key)) for table in tables}


def test_a_backup_is_whole_even_during_a_run(store, db, cli):
    store.compare(store.note(short_run(store), "Żółw"), store.add_model(example("pattern", "model")))
    store.delete(short_run(store))
    seen = []

    def back_up(progress):
        if progress.point == 2:
            assert cli("backup", "copy.db", "--db", db, "--json").json == {"file": "copy.db"}
            seen.append(rows_of(store))

    short_run(store, on_point=back_up)
    assert [path.name for path in Path().glob("*copy.db*")] == ["copy.db"]
    with rflab.Lab("copy.db") as copy:
        assert [rows_of(copy)] == seen
        assert [(run.id, run.status, run.points) for run in copy.runs()] == [(1, "complete", 3), (3, "interrupted", 2)]
        assert copy.resume(3).points == 3 and copy.replay(1).identical and copy.replay(3).identical
        assert short_run(copy).id == 4
    assert cli("backup", "copy.db", "--db", db).status == 2


def test_a_backup_of_a_server_shows_one_moment(postgresql):
    with rflab.Lab(postgresql) as lab:
        run, before = short_run(lab), rows_of(lab)

        def delete_between_two_tables(_connection, _cursor, statement, *_):
            if statement.startswith("INSERT INTO runs"):
                lab.delete(run)

        event.listen(Engine, "after_cursor_execute", delete_between_two_tables)
        try:
            lab.backup("copy.db")
        finally:
            event.remove(Engine, "after_cursor_execute", delete_between_two_tables)
        assert lab.runs() == []
    with rflab.Lab("copy.db") as copy:
        assert rows_of(copy) == before


@posix_only
def test_a_backup_that_does_not_fit_leaves_nothing(store):
    import resource

    store.run(pattern_plan(), sim=True)
    store.backup("whole.db")
    Path("out").mkdir()
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    # The smaller is too small even for the empty tables.
    for size in 8192, Path("whole.db").stat().st_size - 4096:
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
        try:
            with pytest.raises(rflab.StorageError, match="disk"):
                store.backup("out/copy.db")
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        assert list(Path("out").iterdir()) == []


def test_a_deleted_run_is_gone_and_its_number_is_never_used_again(store, db, cli):
    kept, doomed = short_run(store), short_run(store, "mistake")
    store.compare(store.note(doomed, "wrong cable"), kept)
    store.export(doomed, "doomed.rflab")
    assert cli("delete", 2, "--yes", "--db", db, "--json").json == {"run": 2, "uuid": doomed.uuid, "deleted": True}
    left = rows_of(store)
    assert {row.run_id for row in left["entries"] + left["results"]} == {1} and not left["comparisons"]
    assert "mistake" not in str(left["runs"]) and "wrong cable" not in str(left["runs"])
    assert [run.id for run in store.runs(limit=1)] == [1] and store.replay(kept).identical
    for use in (lambda: store.get_run(2), lambda: store.delete(2), lambda: doomed.data):
        with pytest.raises(InputError, match="run 2 was deleted"):
            use()
    assert short_run(store).id == 3 and store.import_file("doomed.rflab").id == 4


def test_a_run_that_was_fetched_before_it_was_deleted_says_so(store):
    kept, unread = short_run(store), short_run(store)
    read = store.get_run(unread)
    store.compare(read, kept)
    store.delete(read)
    for use in (
        lambda: unread.readings,
        lambda: unread.instruments,
        lambda: read.to_dict(),
        lambda: store.compare(kept, read),
        # As when it is deleted during a long fit.
        lambda: store._models.add_comparison(kept.id, None, read.id, {}),
        lambda: store._models.add_comparison(read.id, None, kept.id, {}),
    ):
        with pytest.raises(InputError, match="run 2 was deleted"):
            use()
    assert not rows_of(store)["comparisons"]


def test_a_run_that_is_being_measured_is_not_deleted(store):
    def try_to_delete(progress):
        with pytest.raises(InputError, match="is being measured"):
            store.delete(progress.run)

    assert store.replay(short_run(store, on_point=try_to_delete)).identical


def test_the_source_of_a_derived_run_is_known_by_its_uuid(store):
    short_run(store, "bears the source's number")
    with rflab.Lab("field.db") as field:
        source = short_run(field)
        derived = field.copy(field.derive("mirror", source), store)
        with pytest.raises(InputError, match="another database"):
            store.delete(source)
        source = field.copy(source, store)
    store.delete(1)
    with pytest.raises(InputError, match="run 2 is derived from it"):
        store.delete(source)
    store.delete(derived)
    store.delete(source)
    assert store.runs() == []
