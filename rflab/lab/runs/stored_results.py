"""The form in which results are kept."""

import hashlib
import math
import zlib
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rflab.core import result_dicts
from rflab.core.dataset import Dataset, Result
from rflab.core.inflation import most_unpacked
from rflab.core.packing import Damaged, pack, unpack
from rflab.core.run import Stored
from rflab.lab.runs.metric_table import MetricTable, table_of_metrics

#: A larger result is several times its readings, so only a sample is kept, for replay to check against.
_MAX_STORED_ROWS = 20_000
_SAMPLE_ROWS = 200
#: More metrics than this are stored as a table.
_MAX_LISTED_METRICS = 1000
_MAX_SUMMARY_BYTES = 2**30


class Kept(NamedTuple):
    result: Result
    #: Of the parts that computed it; None in format 1.
    revisions: dict[str, int] | None
    #: Whether rflab's own code can compute it again.
    recomputable: bool = False
    #: Whether its data is just the readings as a table, which needs none of the procedure's code.
    tabulated: bool = False
    #: Its data has every this-many-th row.
    stride: int = 1
    #: If only a sample is kept: the `source_digest` of the rflab that computed it.
    source: str = ""


def stored_form(kept: Kept, entries: int) -> Stored:
    """Whatever our own code could not compute again is kept whole."""
    rows = len(kept.result.data)
    stride = math.ceil(rows / _SAMPLE_ROWS) if (kept.recomputable or kept.tabulated) and rows > _MAX_STORED_ROWS else 1
    data = {
        "stride": stride,
        "tabulated": kept.tabulated,
        "revisions": kept.revisions,
        "source": source_digest() if stride > 1 else "",
        "data": result_dicts.dataset_to_plain(sample(kept.result.data, stride)),
    }
    return Stored(entries, zlib.compress(pack(_summary_of(kept.result)), 1), pack(data))


def _summary_of(result: Result) -> dict[str, Any]:
    if len(result.metrics) > _MAX_LISTED_METRICS and (table := table_of_metrics(result.metrics)):
        return result_dicts.summary_to_plain(replace(result, metrics=[])) | {"metric_table": table}
    return result_dicts.summary_to_plain(result)


def sample(data: Dataset, stride: int) -> Dataset:
    return data if stride == 1 else data.take(np.arange(0, len(data), stride))


def stored_result(stored: Stored) -> Kept:
    """Raises `Damaged`."""
    return with_metrics(*stored_parts(stored))


def with_metrics(kept: Kept, table: MetricTable | None) -> Kept:
    return kept if table is None else kept._replace(result=replace(kept.result, metrics=table.metrics()))


def stored_parts(stored: Stored) -> tuple[Kept, MetricTable | None]:
    """If the metrics are many, the result lacks them and the table has them. Raises `Damaged`."""
    try:
        most_bytes = min(_MAX_SUMMARY_BYTES, most_unpacked(len(stored.summary)))
        summary = unpack(zlib.decompressobj().decompress(stored.summary, most_bytes))
        table = MetricTable(summary.pop("metric_table")) if "metric_table" in summary else None
        data = unpack(stored.data)
        result = result_dicts.result_from_plain(summary, result_dicts.dataset_from_plain(data["data"]))
        revisions = data.get("revisions") and {str(part): int(n) for part, n in data["revisions"].items()}
        stride = int(data["stride"])
        return Kept(result, revisions, stride > 1, bool(data["tabulated"]), stride, str(data.get("source", ""))), table
    except (zlib.error, KeyError, TypeError, ValueError, AttributeError) as error:
        raise Damaged(str(error)) from None


@cache
def source_digest() -> str:
    """Of rflab's own code. While that is the same, a large run's rows come out as they did without being checked."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[2].rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]
