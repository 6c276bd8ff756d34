"""Text as people save it gives the values of the clean file, or a message that names the cause."""

import gzip
import pickle
import tempfile
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest

from dask_mra import InputError, Observations, ResultWarning
from dask_mra.readers.shared.request import ReadRequest
from dask_mra.readers.tables import open_tables
from dask_mra.readers.text.encoding import header_text, is_binary, read_text

pytestmark = pytest.mark.filterwarnings("error")

ROWS = np.round(np.random.default_rng(0).normal(size=(12, 10)) * 800, 4)
COUNTS = np.rint(ROWS) + 32768
TIMES = np.arange(10) / 16 - 0.25
NAMES = ",".join(f"t{i}" for i in range(10)) + "\n"


def table(rows=ROWS, separator=",", spell=repr, before="", after=""):
    lines = (separator.join(map(spell, row)) for row in np.atleast_2d(rows).tolist())
    return "".join(f"{before.format(i)}{line}{after}\n" for i, line in enumerate(lines))


def with_cell(text, row=3, column=2):
    cells = ROWS.astype(object)
    cells[row, column] = text
    return table(cells, spell=str)


def rows_of(source):
    return np.concatenate(list(source.part(0, source.samples)()))


@pytest.fixture
def read(tmp_path):
    def read(content, name="data.csv", **options):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return Observations(tmp_path / name, **options)

    return read


PLAIN = table()
GERMAN = str.maketrans(".,", ",.")
SAME = {
    "plain": PLAIN,
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "utf-16": PLAIN.encode("utf-16"),
    "utf-16 without a mark": PLAIN.encode("utf-16-be"),
    "utf-32": PLAIN.encode("utf-32"),
    "code page": ("Größe in µV\n" + PLAIN).encode("cp1252"),
    "japanese code page": ("測定データ\n" + PLAIN).encode("shift-jis"),
    "windows line ends": PLAIN.replace("\n", "\r\n") + "\x1a",
    "old mac line ends": PLAIN.replace("\n", "\r"),
    "no last line end": PLAIN.rstrip(),
    "tabs": table(separator="\t"),
    "aligned with spaces": table(separator="", spell="{:14.4f}".format),
    "spaces after commas": table(separator=", "),
    "bars": table(separator="|"),
    "matlab literal": table(separator=" ", after=";"),
    "semicolons and decimal commas": "sep=;\n" + table(separator=";").translate(GERMAN),
    "spaces and decimal commas": table(separator=" ").translate(GERMAN),
    "quoted decimal commas": table(spell=lambda v: f'"{v}"'.translate(GERMAN)),
    "thousands": table(spell='"{:,.4f}"'.format),
    "german thousands": table(separator=";", spell="{:,.4f}".format).translate(GERMAN),
    "french thousands": table(separator=";", spell="{:_.4f}".format).translate(GERMAN).replace("_", "\u202f"),
    "typeset minus": PLAIN.replace("-", "−"),
    "full-width digits": PLAIN.translate(str.maketrans("0123456789.", "０１２３４５６７８９．")),
    "fortran exponents": table(separator=" ", spell="{:+.9E}".format).replace("E", "D"),
    "trailing separators": table(after=",,"),
    "blank rows": "\n,,,\n" + table(after="\n \n,,,"),
    "comments": "# made today, by me\n% 1,2,3\n" + table(after=" # fine") + "// the end\n",
    "code fence": f"```csv\n{PLAIN}```\n",
    "names": NAMES + PLAIN,
    "names and units": NAMES + ",".join(["mV"] * 10) + "\n" + PLAIN,
    "names and no units": NAMES + ",".join("-" * 10) + "\n" + PLAIN,
    "title": "Run 12, 2024,,,,,,,,\n\n" + NAMES + PLAIN,
    "many settings": "Sample rate,20000\n" * 100 + PLAIN,
    "joined files": NAMES + table(ROWS[:5]) + NAMES + table(ROWS[5:]),
    "empty first column": table(before=","),
    "column of notes": table(after=",checked"),
    "pandas": pd.DataFrame(ROWS).to_csv(),
    "pandas without index": pd.DataFrame(ROWS).to_csv(index=False),
    "pandas without header": pd.DataFrame(ROWS).to_csv(header=False),
    "pandas, shuffled": pd.DataFrame(ROWS, index=np.random.default_rng(1).permutation(12)).to_csv(),
    "pandas, saved twice": pd.DataFrame(ROWS).reset_index(names="Unnamed: 0").to_csv(),
    "pandas, dates": pd.DataFrame(ROWS, index=pd.date_range("2024-01-01", periods=12, freq="h")).to_csv(),
    "named index": "trial," + NAMES + table(before="{},"),
    "labels": table(before="cell A,beat {},"),
    "write.csv": '"",' + NAMES + table(before='"{}",'),
    "write.table": NAMES.replace(",", " ") + table(separator=" ", before='"{}" '),
}


@pytest.mark.parametrize("kind", SAME)
def test_variants_read_as_the_clean_file(read, kind):
    source = read(SAME[kind])
    np.testing.assert_array_equal(rows_of(source), ROWS)
    assert source.grid == Observations(ROWS).grid


def test_gzipped_text(read):
    np.testing.assert_array_equal(rows_of(read(gzip.compress(PLAIN.encode()), "data.txt.gz")), ROWS)


@pytest.mark.parametrize(
    ("text", "units"),
    [
        (table(TIMES) + PLAIN, ""),
        (table(TIMES, spell="{:.6E}".format) + PLAIN, ""),
        (table(TIMES, spell="t={}".format) + PLAIN, ""),
        (table(TIMES, spell="{} ms".format) + PLAIN, "ms"),
        (NAMES + table(TIMES) + PLAIN, ""),
        (table(TIMES) + table(ROWS[:5]) + table(TIMES) + table(ROWS[5:]), ""),
        (table(TIMES, before="0,") + table(before="{},"), ""),
        (pd.DataFrame(ROWS, columns=TIMES).to_csv(), ""),
        (pd.DataFrame(ROWS, columns=TIMES).to_csv(sep=";", decimal=",", index_label="time [µs]"), "µs"),
    ],
)
def test_a_header_of_times_gives_the_grid(read, text, units):
    source = read(text)
    np.testing.assert_array_equal(rows_of(source), ROWS)
    np.testing.assert_allclose(source.grid.x, TIMES)
    assert source.grid.x_units == units
    assert "header row" in source.describe()


def test_rounded_times_are_even(read):
    source = read(table(np.arange(10) / 360, spell="{:.4f}".format) + PLAIN)
    assert source.grid.spacing == pytest.approx(1 / 360, rel=1e-3)


@pytest.mark.parametrize("count", [2, 3, 12])
@pytest.mark.parametrize("name", ["time (s)", None])
def test_a_column_of_times_gives_the_grid_when_transposed(read, count, name):
    frame = pd.DataFrame(ROWS[:count].T, index=pd.Index(TIMES, name=name))
    with pytest.warns(ResultWarning, match="wrong way") if count < 3 else nullcontext():
        source = read(frame.add_prefix("sweep ").to_csv() if name else frame.to_csv(), transpose=True)
    np.testing.assert_array_equal(rows_of(source), ROWS[:count])
    np.testing.assert_allclose(source.grid.x, TIMES)
    assert source.grid.x_units == ("s" if name else "")


@pytest.mark.parametrize(
    "rows",
    [COUNTS, np.arange(120.0).reshape(12, 10), np.pad(ROWS, ((0, 0), (1, 1))), ROWS[:3], ROWS * 1e-15],
    ids=["counts", "ramps", "zero ends", "three rows", "tiny"],
)
def test_data_are_not_taken_for_margins(read, rows):
    np.testing.assert_array_equal(rows_of(read(table(rows, spell="{:.17g}".format), keep_all=True)), rows)


UNEVEN = np.cumsum(np.arange(1.0, 13))
SHUFFLED = np.random.default_rng(1).permutation(12)


@pytest.mark.parametrize(
    ("index", "rows"),
    [(UNEVEN / 7, ROWS), (SHUFFLED, ROWS), (SHUFFLED, COUNTS), (np.arange(3), COUNTS[:3])],
    ids=["timestamps", "shuffled", "shuffled among counts", "few rows"],
)
def test_a_doubtful_index_is_asked_about(read, index, rows):
    whole = np.column_stack([index, rows])
    with pytest.raises(InputError, match=r"column 1 of .*--index or --no-index"):
        read(table(whole))
    np.testing.assert_array_equal(rows_of(read(table(whole), index=True)), rows)
    np.testing.assert_array_equal(rows_of(read(table(whole), index=False)), whole)


def test_columns_out_of_order_are_asked_about(read):
    text = ",".join(sorted(f"t{i + 1}" for i in range(10))) + "\n" + PLAIN
    with pytest.raises(InputError, match=r"t1, t10, t2.*out of order"):
        read(text)
    np.testing.assert_array_equal(rows_of(read(text, header=True)), ROWS)


@pytest.mark.parametrize("heading", ["about -0.25", ""])
def test_a_damaged_heading_does_not_drop_a_column(read, heading):
    with pytest.raises(InputError, match="--index or --no-index"):
        read(table(TIMES).replace("-0.25", heading) + PLAIN)


def test_a_doubtful_header_is_asked_about(read):
    text = table(UNEVEN[:10]) + PLAIN
    with pytest.raises(InputError, match=r"line 1 of .*--header or --no-header"):
        read(text)
    with pytest.raises(InputError, match="not evenly spaced"):
        read(text, header=True)
    np.testing.assert_array_equal(rows_of(read(text, header=True, spacing=2)), ROWS)
    assert read(text, header=False).samples == 13


@pytest.mark.parametrize("mark", ",.")
def test_a_doubtful_mark_is_asked_about(read, mark):
    text = table(COUNTS, ";", "{:,.0f}".format).replace(",", mark)
    with pytest.raises(InputError, match="--decimal"):
        read(text)
    np.testing.assert_array_equal(rows_of(read(text, decimal=mark.translate(GERMAN))), COUNTS)
    np.testing.assert_allclose(rows_of(read(text, decimal=mark)), COUNTS / 1000)


def test_a_last_column_of_labels_is_pointed_out(read):
    with pytest.warns(ResultWarning, match="last column"):
        read(table(np.column_stack([ROWS, SHUFFLED % 2])))


@pytest.mark.parametrize("cell", ["NaN", "inf", "", "n/a", "#N/A", "#DIV/0!", "about 3", "(1.5)", "1_2"])
@pytest.mark.parametrize(("row", "column"), [(0, 1), (3, 2), (11, 8)])
def test_bad_cells_are_located_or_skipped(read, cell, row, column):
    text = "# a comment\n" + NAMES + with_cell(cell, row, column)
    with pytest.raises(InputError, match=rf"line {row + 3} of .*data.csv \(row {row} .*column {column + 1};"):
        read(text)
    source = read(text, skip_invalid=True)
    assert source.samples == 12
    np.testing.assert_array_equal(rows_of(source), np.delete(ROWS, row, 0))


@pytest.mark.parametrize("cells", [1, 3, 9, 11])
@pytest.mark.parametrize("row", [0, 5, 12])
def test_ragged_rows_are_located_or_skipped(read, cells, row):
    text = table(ROWS[:row]) + table(ROWS.ravel()[3 : 3 + cells]) + table(ROWS[row:])
    with pytest.raises(InputError, match=rf"line {row + 1} of .*ragged.*--skip-invalid"):
        read(text)
    np.testing.assert_array_equal(rows_of(read(text, skip_invalid=True)), ROWS)
    with pytest.raises(InputError, match="spoils every column"):
        read(text, skip_invalid=True, transpose=True)


def test_a_row_of_totals_is_not_an_observation(read):
    with pytest.warns(ResultWarning, match="summary row 'Total' left out"):
        source = read(table(before="{},") + table(ROWS.sum(axis=0), before="Total,"))
    np.testing.assert_array_equal(rows_of(source), ROWS)


def test_a_bad_cell_costs_one_column_when_transposed(read):
    source = read(with_cell("", 3, 9), transpose=True, skip_invalid=True)
    np.testing.assert_array_equal(rows_of(source), ROWS.T[:9])


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        ("", {}, "is empty"),
        ("# nothing\n\n", {}, "is empty"),
        (NAMES, {}, "no rows of numbers"),
        (table(separator=":"), {}, "no rows of numbers"),
        (table(ROWS + 1j), {}, "complex"),
        (table(ROWS[:, :1]), {}, "one-dimensional"),
        (table(ROWS[:1]), {}, "one-dimensional"),
        (table(np.ones((12, 10))), {}, "constant"),
        (ROWS.tobytes() + b"\0\0\1", {}, "neither text nor.*--dtype"),
        (PLAIN, {"encoding": "klingon"}, "unknown encoding"),
        (PLAIN, {"decimal": ";"}, "decimal is"),
        (PLAIN, {"header": 0}, "True, False or None"),
        (PLAIN, {"variable": "y"}, "no variables"),
    ],
    ids=lambda value: value if isinstance(value, str) and 0 < len(value) < 25 else "",
)
def test_refusals(read, content, options, cause):
    with pytest.raises(InputError, match=cause):
        read(content, **options)


def test_a_named_encoding_decides_the_units(read):
    text = table(TIMES, spell="{} мс".format) + PLAIN
    assert read(text.encode("cp1251"), encoding="cp1251").grid.x_units == "мс"


def test_the_converted_copy_leaves_nothing_behind_and_travels_in_slices(read, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    rows = np.random.default_rng(0).normal(size=(3000, 10))
    sent = pickle.dumps(read(table(rows)).part(2900, 2950))
    assert [path.name for path in tmp_path.iterdir()] == ["data.csv"]
    assert len(sent) < 2 * rows[:50].nbytes
    np.testing.assert_array_equal(next(pickle.loads(sent)()), rows[2900:2950])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
def test_read_text(tmp_path, encoding):
    (tmp_path / "a.toml").write_bytes('name = "Größe"\r\n'.encode(encoding))
    assert read_text(tmp_path / "a.toml") == 'name = "Größe"\n'


@pytest.mark.parametrize("cell", ["inf", "#DIV/0!", "about 3"])
@pytest.mark.parametrize(("row", "column"), [(0, 0), (11, 9)])
def test_only_missing_values_pad_a_row(read, cell, row, column):
    with pytest.raises(InputError, match=rf"line {row + 2} of .*column {column + 1};"):
        read(NAMES + with_cell(cell, row, column))


def cells_of(path, **options):
    (found,) = open_tables(path, ReadRequest(**options))
    return np.concatenate(list(found.cut(0, 0, found.shape[0])()))


LONG = np.round(np.random.default_rng(2).normal(size=(12, 20)) * 80, 4)
LENGTHS = [14, 20, 9, 14, 17, 14, 11, 20, 14, 16, 12, 10]
PADDED = np.where(np.arange(20) < np.c_[LENGTHS], LONG, np.nan)
RAGGED = "".join(table(row[:length]) for row, length in zip(LONG, LENGTHS, strict=True))


@pytest.mark.parametrize(
    ("text", "expected", "transpose"),
    [
        (RAGGED, PADDED, False),
        ("Run 3\n" + ",".join(f"t{i}" for i in range(20)) + "\n" + RAGGED, PADDED, False),
        (RAGGED.replace(",", " "), PADDED, False),
        (table(PADDED), PADDED, False),
        (table(PADDED[:, ::-1]), PADDED[:, ::-1], False),
        (pd.DataFrame(PADDED).to_csv(), PADDED, False),
        (pd.DataFrame(PADDED.T).add_prefix("sweep ").to_csv(index=False), PADDED.T, True),
    ],
    ids=["ragged", "header", "spaces", "nan", "leading nan", "blank cells", "columns"],
)
def test_rows_of_unequal_lengths_are_padded(tmp_path, text, expected, transpose):
    (tmp_path / "a.csv").write_text(text)
    np.testing.assert_array_equal(cells_of(tmp_path / "a.csv", transpose=transpose), expected)


def test_skip_invalid_leaves_ragged_lines_out(read):
    np.testing.assert_array_equal(rows_of(read(RAGGED, skip_invalid=True)), LONG[np.equal(LENGTHS, 14), :14])


@pytest.mark.parametrize(
    "text",
    [
        "".join(table(row[:12]) + table(row[12:]) for row in LONG),
        table(np.where(LONG > 90, np.nan, LONG), "", "{:12.4f}".format).replace("nan", "   "),
        table(LONG * 9, spell="{:,.2f}".format),
    ],
    ids=["wrapped rows", "blanks in aligned columns", "unquoted thousands"],
)
def test_ragged_lines_that_would_be_misread_are_refused(read, text):
    with pytest.raises(InputError, match="ragged"):
        read(text)


def test_a_hole_in_a_column_is_located(read):
    with pytest.raises(InputError, match=r"line 4 of .*column 3;"):
        read(with_cell(""), transpose=True)


SHEET = pd.DataFrame(ROWS, index=[f"cell {i}" for i in range(12)]).add_prefix("t")
STATISTICS = SHEET.agg(["mean", "std", "sum"]).set_axis(["Mean", "Std. dev. (mV)", "Grand total:"])


@pytest.mark.parametrize(
    ("text", "transpose", "note"),
    [
        (pd.concat([SHEET, STATISTICS]).to_csv(), False, "summary rows 'Mean', 'Std"),
        (pd.concat([STATISTICS, SHEET]).to_csv(), False, "summary rows 'Mean', 'Std"),
        (pd.concat([SHEET[:5], STATISTICS[:1], SHEET[5:]]).to_csv(), False, "summary row 'Mean'"),
        (SHEET.to_csv() + "n,12\n", False, "summary row 'n'"),
        (pd.concat([SHEET, STATISTICS]).T.to_csv(), True, "summary columns 'Mean', 'Std"),
        (SHEET.assign(Average=SHEET.mean(axis=1)).to_csv(), False, "summary column 'Average'"),
        (SHEET.assign(t10=np.nan).to_csv(), False, "blank column 't10'"),
        (SHEET.T.assign(last=np.nan).to_csv(), True, "blank column 'last'"),
    ],
    ids=["below", "above", "between", "short", "transposed", "column", "blank", "blank, transposed"],
)
def test_summaries_and_blank_columns_are_left_out_with_a_word(read, text, transpose, note):
    with pytest.warns(ResultWarning, match=note):
        source = read(text, transpose=transpose)
    np.testing.assert_array_equal(rows_of(source), ROWS)


def test_rows_that_are_all_averages_are_data(read):
    np.testing.assert_array_equal(rows_of(read(table(before="mean of cell {},"))), ROWS)


@pytest.mark.parametrize("shift", range(3))
def test_a_character_at_the_end_of_the_sniffed_bytes(tmp_path, shift):
    text = "0" * shift + "µ;" * 30_000
    (tmp_path / "a.txt").write_text(text, encoding="utf-8")
    assert read_text(tmp_path / "a.txt") == text


def test_an_encoding_that_is_not_found_is_asked_for(read, monkeypatch):
    monkeypatch.setattr("charset_normalizer.CharsetMatches.best", lambda matches: None)
    with pytest.raises(InputError, match="--encoding"):
        read(PLAIN)
    np.testing.assert_array_equal(rows_of(read(PLAIN, encoding="utf-8")), ROWS)


@pytest.mark.parametrize(("dtype", "level"), [("<i2", 20_000), (">i2", 30_000), ("<i4", 20_000)])
def test_samples_that_could_be_wide_characters_are_binary(tmp_path, dtype, level):
    (level + np.arange(400)).astype(dtype).tofile(tmp_path / "a.dat")
    assert is_binary(tmp_path / "a.dat")


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
@pytest.mark.parametrize("units", ["µV", "°C", "m/s²", "±g"])
def test_the_units_in_an_instruments_header(units, encoding):
    assert header_text("a.edf", units.encode(encoding), None) == units
