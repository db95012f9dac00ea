from datetime import datetime

import pytest

from skerry import InputError
from skerry.worker.manners.hours import parse_hours

MONDAY, FRIDAY, SATURDAY, SUNDAY = 1, 5, 6, 7  # of January 2024


@pytest.mark.parametrize(
    ("text", "inside", "outside"),
    [
        ("18:00-08:00", [(MONDAY, 18, 0), (MONDAY, 7, 59)], [(MONDAY, 8, 0), (MONDAY, 17, 59)]),
        ("9:30 – 24", [(MONDAY, 9, 30), (MONDAY, 23, 59)], [(MONDAY, 0, 0), (MONDAY, 9, 29)]),
        ("0-24", [(MONDAY, 0, 0), (SUNDAY, 23, 59)], []),
        ("Mon-Fri 20-6", [(SATURDAY, 5, 0), (FRIDAY, 20, 0)], [(MONDAY, 5, 0), (SATURDAY, 20, 0)]),
        ("12-13, sat-mon", [(FRIDAY, 12, 0), (SUNDAY, 3, 0), (MONDAY, 9, 0)], [(FRIDAY, 13, 0)]),
    ],
)
def test_a_span_may_cross_midnight_and_the_weekend(text, inside, outside):
    def holds(time):
        return any(span.holds(datetime(2024, 1, *time)) for span in parse_hours(text))

    assert list(filter(holds, inside + outside)) == inside


@pytest.mark.parametrize(
    "text",
    [
        "",
        "18",
        "8-8",
        "25-3",
        "8:60-9",
        "6pm-8am",
        "mon,wed 18-22",
        "sat 9-12,14-17",
        "1-2,",
        "1-2," * 60,
    ],
)
def test_other_text_is_refused(text):
    with pytest.raises(InputError, match="hours: "):
        parse_hours(text)
