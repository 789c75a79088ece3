from datetime import datetime

import numpy as np
import pytest

from argo_neuvec.geo.dates import parse_origin, parse_time

DAYS = (
    "2020-04-23|2020/4/23|2020.04.23|20200423|23/04/2020|4/23/2020|23.4.2020|23-04-2020|23 Apr 2020|"
    "23-Apr-20|23APR2020|April 23, 2020|Thursday, April 23rd, 2020|23rd of April 2020|"
    "2020-Apr-23|2020年4月23日|2020‑04‑23"
)
MOMENTS = (
    "2020-04-23T14:30|2020-04-23 14:30:00.000Z|20200423T143000Z|202004231430|2020-04-23T16:30:00+02:00|"
    "2020-04-23 09:30 -0500|2020-04-23 16:30 GMT+2|2020-04-23 10:30 EDT|2020-04-23 20:00+05:30|"
    "4/23/2020 2:30 PM|4/23/2020 2:30:00 p.m.|23.04.2020 14.30|23/04/2020, 14h30|"
    "Thu Apr 23 14:30:00 UTC 2020|Thu, 23 Apr 2020 14:30:00 GMT|2020-04-23 16:30 Europe/Paris|"
    "2020-04-23T16:30+02:00[Europe/Paris]|"
    "Thu Apr 23 2020 16:30:00 GMT+0200 (Central European Summer Time)|"
    "20200423 14:30:00|23 04 2020 14:30|23. 04. 2020 14:30"
)


@pytest.mark.parametrize(
    ("spellings", "meant"),
    [(DAYS, datetime(2020, 4, 23)), (MOMENTS, datetime(2020, 4, 23, 14, 30))],
    ids=["day", "time"],
)
def test_spellings_of_one_moment(spellings, meant):
    assert {text: parse_time(text) for text in spellings.split("|")} == dict.fromkeys(
        spellings.split("|"), meant
    )


def test_midnight_and_noon():
    hours = [parse_time(f"2020-04-23 {clock}").hour for clock in ("12:10 AM", "12:10 PM", "1pm", "24:00")]
    assert hours == [0, 12, 13, 0]


def test_an_order_settles_what_is_ambiguous():
    with pytest.raises(ValueError, match="confused"):
        parse_time("03/04/2020")
    days = [parse_time("03/04/05", order).date().isoformat() for order in ("dmy", "mdy", "ymd")]
    assert days == ["2005-04-03", "2005-03-04", "2003-04-05"]


@pytest.mark.parametrize(
    "text",
    ["", "2020", "2020-04", "April 2020", "14:30", "2020-02-30", "2020-04-23 25:00", "2020-04-23 10:00 CST"],
)
def test_nothing_is_filled_in_or_guessed(text):
    with pytest.raises(ValueError, match="a date such as"):
        parse_time(text)


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("1950-01-01 00:00:00 UTC", "1950-01-01"),
        ("1950-1-1 0:0:0.0", "1950-01-01"),
        ("1970-01-01T02:00:00+02:00", "1970-01-01"),
        ("1-1-1 00:00:0.0", "0001-01-01"),
        ("0000-01-01", "0000-01-01"),
        ("0000-00-00 12:00", "-0001-12-31T12"),
    ],
)
def test_the_origin_of_a_count(text, meant):
    assert parse_origin(text) == np.datetime64(meant)
