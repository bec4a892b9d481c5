import gzip
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from spanwatch import InputError
from spanwatch.columns.covariates import covariate_column
from spanwatch.columns.dates import parse_times_s, parse_years
from spanwatch.columns.numbers import parse_numbers
from spanwatch.readers import Source, read_table

CLEAN = "asset,count,area\n大橋,3,1234.5\n小橋,0,-0.25\n"


def table(content, encoding="utf-8", **options):
    data = content if isinstance(content, bytes) else content.encode(encoding)
    return read_table(Source("t.csv", data), **options)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


ROWS = [["asset", "count", "area"], ["大橋", 3, 1234.5], ["小橋", 0, -0.25]]


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "cp932")),
        gzip.compress(CLEAN.encode()),
        workbook(Read_me=[["About this book"], ["Made in 2021"]], Data=[["Spalling survey"], [], *ROWS]),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        "sep=;\nASSET ; Count ;area;\n大橋;3;1.234,5;\n\n小橋;0;-0,25;\n;;;\n",
        'Survey\nExported,2021-04-01\n\nasset,count,area\n,(n),(m2)\n大橋,３,"1,234.5"\n小橋,0,▲0.25\nTotal,3,1234.25\n',
        "施設番号,件数,area\n大橋,3,1234.5\n施設番号,件数,area\n小橋,0.0,(0.25)\n※ 暫定値\n",
    ],
    ids=range(11),
)
def test_a_table_reads_the_same_however_it_was_saved(content):
    frame = table(content, required=["asset", "count"], numeric=["count"])
    assert frame[["asset", "count", "area"]].to_numpy().tolist() == ROWS[1:]


def test_rows_keep_their_numbers_and_skipped_rows_are_named():
    frame = table('Title\n\nasset,count\n"a\nb",1\n\nc,2\nTotal,3\n')
    assert list(frame.index) == [4, 7]
    assert frame.attrs["notes"] == ["t.csv: skipped row 8 as totals."]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("asset,count\n", "no rows below the header"),
        ("asset,total\na,1\n", "no column for count"),
        ("asset,count\na,1\nb,lots\n", "row 3: 'lots' in column 'count' is not a number"),
        ("asset,count\na,1\nb,10²\n", "row 3"),
        ("asset,count\na,1\nb,1_000\n", "row 3"),
        ("asset,count\na,1 m\nb,2 km\n", "row 3: '2 km'"),
        ("asset;count\na;1,234\n", "decimal comma or a thousands comma"),
        ("asset,count\na,1\nMain St, north,2\n", "row 3: more cells than the header"),
        ('asset,count,x\n"a,1,5\nb,2,5\nc,3,5\n', "row 2: a quotation mark"),
        ("asset,count\néé ü,1\n".encode() + b"caf\xe9,2\n", "row 3: byte 0xE9"),
        ("asset,count\n秉饱爵赫,1\n".encode("gbk"), "encoding cannot be told"),
        (bytes(range(256)) * 4, "binary"),
        (workbook(A=ROWS, B=ROWS), "sheets A, B"),
        (workbook(A=ROWS)[:900], "damaged"),
    ],
    ids=range(15),
)
def test_bad_tables_are_refused_with_the_cause(content, message):
    with pytest.raises(InputError, match=message):
        table(content, required=["asset", "count"], numeric=["count"])


def test_a_sheet_can_be_named(tmp_path):
    (tmp_path / "book.xlsx").write_bytes(workbook(A=ROWS, B=ROWS[:2]))
    assert len(read_table(tmp_path / "book.xlsx#B")) == 1


def test_codes_stay_text_and_slips_of_case_are_one_label():
    frame = table("asset,office,kind\n1,007,Steel\n2,012,steel.\n3,012,Steel\n")
    assert frame.to_numpy().tolist() == [["1", "007", "Steel"], ["2", "012", "Steel"], ["3", "012", "Steel"]]


def test_a_slip_in_a_numeric_covariate_does_not_make_it_categorical():
    frame = table("asset,Traffic\na,100\nb,200\nc,3OO\nd,400\n")
    with pytest.raises(InputError, match="row 4: '3OO'"):
        covariate_column(frame, "traffic")


def test_durations_in_months_become_years():
    frame = table("asset,interval (months)\na,18\n", required=["interval_years"], numeric=["interval_years"])
    assert frame["interval_years"].tolist() == [1.5]


@pytest.mark.parametrize(
    "text",
    [
        *(
            "2021-04-30",
            "2021/4/30",
            "2021.4.30",
            "20210430",
            "30/04/2021",
            "4/30/2021",
            "30.04.2021",
            "44316",
        ),
        *("30 Apr 2021", "April 30, 2021", "30-Apr-21", "2021年4月30日", "令和3年4月30日", "R3.4.30"),
        *("2021-04-30T09:00:00+09:00", "2021-04-29 18:30-0530", "4/30/2021 12:00 AM", "1619740800000"),
    ],
)
def test_spellings_of_one_day(text):
    assert parse_times_s(pd.Series([text])).tolist() == [1_619_740_800]


def test_years_and_eras():
    texts = ["1968", "2017.0", "H10", "平成元年", "S39", "令和3年度", "2020-07", "不明"]
    np.testing.assert_array_equal(
        parse_years(pd.Series(texts)), [1968, 2017, 1998, 1989, 1964, 2021, 2020.5, np.nan]
    )


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (["01/02/2021", "03/04/2021"], "day/month or month/day"),
        (["13/02/2021", "14/02/2021", "02/13/2021"], "another order"),
        (["2021-02-30"], "not a date"),
        (["19/05/03"], "not a date"),
    ],
)
def test_unclear_dates_are_refused(texts, message):
    with pytest.raises(InputError, match=message):
        parse_years(pd.Series(texts))


def test_the_header_can_settle_the_day_order():
    assert parse_times_s(pd.Series(["01/02/1970"], name="date (dd/mm/yyyy)")).tolist() == [31 * 86_400]


def test_one_cell_settles_the_decimal_mark_of_its_column():
    assert parse_numbers(pd.Series(["1,234", "0,5"])).tolist() == [1.234, 0.5]
    assert parse_numbers(pd.Series(["1,234", "1,234,567"])).tolist() == [1234, 1_234_567]


def test_merged_cells_speak_for_each_row():
    book = openpyxl.Workbook()
    for row in (["asset", "count"], ["a", 1], [None, 2]):
        book.active.append(row)
    book.active.merge_cells("A2:A3")
    book.save(stream := io.BytesIO())
    assert table(stream.getvalue())["asset"].tolist() == ["a", "a"]


def test_an_archive_of_several_files_is_refused():
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        archive.writestr("a.csv", CLEAN)
        archive.writestr("b.csv", CLEAN)
    with pytest.raises(InputError, match="holds 2 files"):
        table(stream.getvalue())
