"""A problem with awkward names and points that fail, for the explorer to show."""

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
