"""Dates, their order and their time zone."""

import subprocess
import sys

import pandas as pd
import pytest

import outsample
from price_files import DAYS, days_of, write

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.mark.parametrize(
    "cell",
    [
        *("5 March 2021", "Mar 5th, 2021", "Friday, March 5, 2021", "05-MAR-21", "5. März 2021"),
        *(
            "5 mars 2021",
            "5 de marzo de 2021",
            "05Mar2021",
            "2021年3月5日",
            "2021. 3. 5.",
            "20210305",
        ),
        *(
            "44260",
            "44260.5",
            "1614902400",
            "1614902400000",
            "1614902400000000000",
            "Fri 2021-03-05",
        ),
        *("20210305 170000", "20210305  09:30:00", "2021-03-05 08-PM"),
        *("2021-03-05T23:30:00-08:00", "2021-03-05 00:00:00+13:00", "2021-03-05T00:00:00.000Z"),
    ],
)
def test_date_spellings(cell):
    assert days_of([cell]) == ["2021-03-05"]


@pytest.mark.parametrize(
    ("cells", "first"),
    [
        (["01/02/2020", "13/02/2020"], "2020-02-01"),
        (["01/02/2020", "01/13/2020"], "2020-01-02"),
        (["01/02/2020", "01/03/2020", "01/06/2020", "01/07/2020"], "2020-01-02"),
        (["01/11/2019", "01/12/2019", "01/01/2020", "01/02/2020"], "2019-11-01"),
        (["27/02/20", "28/02/20", "02/03/20", "03/03/20"], "2020-02-27"),
        (["20/02/27", "20/02/28", "20/03/02", "20/03/03"], "2020-02-27"),
        (["12/28/62", "12/31/62", "01/02/63", "01/03/63"], "1962-12-28"),
        (["Nov 19", "Dec 19", "Jan 20"], "2019-11-01"),
        (["2019-11", "2019-12"], "2019-11-01"),
        (["2019Q4", "2020Q1"], "2019-10-01"),
    ],
)
def test_day_and_month_are_told_apart_by_all_the_dates(cells, first):
    assert days_of(cells)[0] == first


def test_an_ambiguous_order_stops_and_names_its_setting():
    cells = [f"01/0{n}/2020" for n in range(1, 9)]
    with pytest.raises(outsample.OutsampleError, match=r"01/02/2020 is .*data\.date_order=dmy"):
        days_of(cells)
    assert days_of(cells, date_order="dmy")[1] == "2020-02-01"
    assert days_of(cells, date_order="mdy")[1] == "2020-01-02"


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["13/01/2020", "01/14/2020"], "day first and 01/14/2020 the month"),
        (
            ["2020-09-01", "2020-10-01", "13/01/2020", "14/01/2020", "2020-03-02"],
            "swapped day and month",
        ),
        (["Jan 13", "Jan 14", "Jan 15"], "lack a year"),
        (["day one", "day two", "day three"], "data.date_format"),
    ],
)
def test_dates_that_cannot_be_trusted_are_refused(cells, message):
    with pytest.raises(outsample.OutsampleError, match=message):
        days_of(cells)


def test_date_overrides():
    assert days_of(["2020:013", "2020:014"], date_format="%Y:%j") == DAYS[:2]
    assert days_of(["12/31/20", "12/30/20"], first_year=1900, date_order="mdy")[0] == "1920-12-30"
    assert days_of(["2020-01-14T01:00:00Z"], timezone="America/New_York") == DAYS[:1]


def test_midnight_east_of_utc_is_not_the_day_before():
    local = pd.bdate_range("2020-03-23", periods=10, tz="Europe/Berlin")
    cells = [int(moment.timestamp()) for moment in local]
    with pytest.warns(UserWarning, match=r"data\.timezone"):
        assert days_of(cells) == local.strftime("%Y-%m-%d").tolist()
    assert days_of(cells, timezone="UTC")[0] == "2020-03-22"


def test_the_hosts_time_zone_and_locale_change_nothing():
    write("Datum;Schluß;Stück\n1614902400;1.234,5;7\n1615161600;1.235,5;8\n", "a.csv", "cp1252")
    write("Date,Close\n5 Mar 2021 23:00 -0800,1\n8 Mar 2021 23:00 -0800,2\n", "b.csv")
    script = "import contextlib, locale, outsample\n"
    script += "with contextlib.suppress(locale.Error): locale.setlocale(locale.LC_ALL, '')\n"
    script += "print(outsample.read_prices('.').to_csv())"
    hosts = [("UTC", "C.UTF-8"), ("Pacific/Kiritimati", "de_DE.UTF-8"), ("America/Adak", "POSIX")]
    outputs = {
        subprocess.check_output(
            [sys.executable, "-c", script], env={"TZ": zone, "LC_ALL": locale}, text=True
        )
        for zone, locale in hosts
    }
    assert len(outputs) == 1
    assert "a,2021-03-05,,,,1234.5,,7.0" in outputs.pop()
