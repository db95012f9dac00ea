"""One column of several runs, as an axis or a scale of colours."""

from typing import Any

import numpy as np

from skerry.plots.figure import label
from skerry.shared.analysis.table import Column
from skerry.shared.basics.errors import InputError

MOST_LABELS = 20


class Dimension:
    """It has `values` for each run. Text is its position among the labels of them all."""

    def __init__(self, columns: list[Column]) -> None:
        self.heading = label(" / ".join(dict.fromkeys(each.heading for each in columns)), 50)
        self.values = [each.values for each in columns]
        self.is_log = all(each.log for each in columns)
        self.labels = list(dict.fromkeys(text for each in columns for text in each.labels or ()))
        places = {text: place for place, text in enumerate(self.labels)}
        for k, column in enumerate(columns):
            if column.labels is not None:
                new = np.array([np.nan, *(places[text] for text in column.labels)])
                self.values[k] = new[np.nan_to_num(column.values, nan=-1).astype(int) + 1]
            elif self.labels and not np.isnan(column.values).all():
                raise InputError(f"{column.name} holds text in one run, and numbers in another")
        everything = np.concatenate(self.values)
        known = everything[~np.isnan(everything)]
        if np.abs(known).max(initial=0) > 1e300:
            raise InputError(f"{columns[0].name} has values beyond 1e300, which no axis holds")
        known = known if len(known) else np.array([0.0, 1.0])
        self.low, self.high = float(known.min()), float(known.max())

    def show_on(self, axes: Any, letter: str) -> None:
        getattr(axes, f"set_{letter}label")(self.heading)
        if self.labels:
            places = range(0, len(self.labels), -(-len(self.labels) // MOST_LABELS))
            getattr(axes, f"set_{letter}ticks")(places, [label(self.labels[k], 16) for k in places])
        elif self.is_log and axes.name != "3d":
            getattr(axes, f"set_{letter}scale")("log")

    def shares(self, values: Any) -> Any:
        """Return values as they lie between the least and the greatest."""
        low, high, values = (np.log(x) if self.is_log else x for x in (self.low, self.high, values))
        return (values - low) / (high - low) if high > low else values * 0 + 0.5
