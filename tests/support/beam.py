"""A problem with awkward names and points that fail, for the explorer to show."""

import skerry
from support.explorer import HOSTILE

ODD = "a<=b, 'c' $(touch owned) </script>"
METALS = ["iron", HOSTILE, "=1+1"]


def beam(x):
    width, height, bolts, metal, _ = x
    if width < 2:
        raise ValueError(f"too thin at {width}")
    mass, stiffness = width * height * (1 + metal), (width * height**3) ** 0.3 * (1 + metal) ** 0.5
    mode = "bending" if height > 10 else f"@{ODD}"
    return {
        "mass": mass + bolts / 10,
        "stiffness": stiffness,
        "ratio": height / width,
        "mode": mode,
    }


BEAM = skerry.Problem(
    beam,
    [1, 1, 1, 0, 0],
    [10, 20, 4, 2, 1],
    2,
    name=HOSTILE,
    objective_names=["mass", "stiffness"],
    variable_names=["width", "height", "bolts", "metal", ODD],
    maximize=["stiffness"],
    integers=["bolts"],
    categories={"metal": METALS},
    constraints={"ratio": "<= 6"},
)
