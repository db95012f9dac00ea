"""Epochs in MJD2000, the days since 2000-01-01 00:00, and as calendar dates."""

from contextlib import suppress
from datetime import UTC, date, datetime, timedelta

from skerry.shared.basics.errors import InputError, shorten

_ORIGIN = datetime(2000, 1, 1)

#: The planets' elements hold from the start of 1800 to the end of 2050.
FIRST_EPOCH, LAST_EPOCH = ((datetime(year, 1, 1) - _ORIGIN).days for year in (1800, 2051))
VALID_YEARS = "1800 to 2050, the years for which the planets' orbits are valid"


def parse_epoch(name: str, value: object) -> float:
    """Return the MJD2000 of a number or of an ISO date, or raise `InputError`."""
    text, epoch = value.isoformat() if isinstance(value, date) else str(value).strip(), None
    with suppress(ValueError):
        epoch = float(text)
    if epoch is None:
        try:
            moment = datetime.fromisoformat(text)
            moment = moment.astimezone(UTC).replace(tzinfo=None) if moment.tzinfo else moment
        except (ValueError, OverflowError):
            raise InputError(
                f"{name}: {shorten(value)} is neither a date such as 2020-02-29 nor an MJD2000"
            ) from None
        epoch = (moment - _ORIGIN) / timedelta(days=1)
    if not FIRST_EPOCH <= epoch <= LAST_EPOCH:
        raise InputError(f"{name}: {text[:80]} is outside {VALID_YEARS}")
    return epoch


def moment_of(epoch: float) -> datetime:
    """Return an epoch to the nearest microsecond."""
    return _ORIGIN + timedelta(days=epoch)


def date_of(epoch: float) -> str:
    """Return an epoch as a date and a time, to the nearest minute."""
    return (_ORIGIN + timedelta(minutes=round(epoch * 1440))).isoformat(" ", "minutes")
