"""Large delimited files, streamed through Arrow so that only the wanted columns are ever held."""

import csv
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from bayesdis.arrays import Array
from bayesdis.inputs.formats.grid import SHAPE, shape


def load_large(path: Path, encoding: str, delimiter: str, width: int, positions: Sequence[int]) -> pd.DataFrame | None:
    """Load a whole file as `grid.gather` would, or return None if a quotation needs the slower reader's care."""
    ragged: dict[int, str] = {}

    def set_aside(row: pyarrow.csv.InvalidRow) -> str:
        ragged[row.number] = row.text
        return "skip"

    names = [str(position) for position in range(width)]
    chunks: dict[int, list[pa.Array]] = {position: [] for position in positions}
    shapes = []
    try:
        with (
            path.open("rb") as raw,
            pyarrow.csv.open_csv(
                raw,
                # Rows are numbered only on one thread.
                pyarrow.csv.ReadOptions(column_names=names, use_threads=False, encoding=encoding.removesuffix("-sig")),
                pyarrow.csv.ParseOptions(
                    delimiter=delimiter,
                    newlines_in_values=True,
                    ignore_empty_lines=False,
                    invalid_row_handler=set_aside,
                ),
                pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
            ) as batches,
        ):
            for batch in batches:
                if any(_has_line_break(column) for column in batch.columns):
                    return None
                shapes.append(_shapes(batch))
                for position, held in chunks.items():
                    _append(held, batch.column(position))
    except pa.ArrowInvalid:
        return None
    if not shapes or any("\n" in text or "\r" in text for text in ragged.values()):
        return None

    numbers = np.arange(1, sum(map(len, shapes)) + len(ragged) + 1)
    if ragged:
        rows = list(csv.reader(ragged.values(), delimiter=delimiter))
        shapes.append(np.array([shape(row) for row in rows], dtype=np.int32))
        for position, held in chunks.items():
            _append(held, pa.array([row[position] if position < len(row) else "" for row in rows], pa.large_string()))
        numbers = np.concatenate([np.delete(numbers, np.array(list(ragged)) - 1), list(ragged)])
    body: dict[int | str, object] = {
        position: pa.chunked_array(chunks.pop(position)).to_pandas() for position in positions
    }
    pa.default_memory_pool().release_unused()
    frame = pd.DataFrame(body | dict(zip(SHAPE, np.concatenate(shapes).T, strict=True)), copy=False).set_axis(numbers)
    if not frame["_filled"].all():
        frame = frame[frame["_filled"] > 0]
    return frame.sort_index()


def _append(held: list[pa.Array], cells: pa.Array) -> None:
    """Hold a column as codes if its first batch repeats itself, as ages and labels do and weights do not."""
    repeats = pa.types.is_dictionary(held[0].type) if held else len(cells.unique()) < len(cells) / 20
    held.append(cells.dictionary_encode() if repeats else cells)


def _has_line_break(cells: pa.Array) -> bool:
    data = cells.buffers()[2]
    text = b"" if data is None else data.to_pybytes()
    return b"\n" in text or b"\r" in text


def _shapes(batch: pa.RecordBatch) -> Array:
    shapes = np.zeros((batch.num_rows, len(SHAPE)), dtype=np.int32)
    shapes[:, 0] = batch.num_columns
    for place, cells in enumerate(batch.columns, 1):
        filled = (pc.binary_length(cells).to_numpy() > 0) & ~pc.utf8_is_space(cells).to_numpy(zero_copy_only=False)
        shapes[:, 1] += filled
        shapes[filled, 2] = place
    return shapes
