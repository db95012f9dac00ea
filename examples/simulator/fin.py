"""A stand-in for a real solver: heat flow through a row of cooling fins.

It knows nothing of Skerry. It reads input.json and writes output.json in its working folder.
"""

import json
import math

METALS = {"aluminium": (205.0, 2700.0), "copper": (390.0, 8960.0)}  # W/(m K), kg/m³
WIDTH, CONVECTION = 0.1, 25.0  # m, W/(m² K)

with open("input.json") as file:
    given = json.load(file)

conductivity, density = METALS[given["metal"]]
height, thickness = given["height_mm"] / 1000, given["thickness_mm"] / 1000
decay = math.sqrt(2 * CONVECTION / (conductivity * thickness))
per_fin = conductivity * thickness * WIDTH * decay * math.tanh(decay * height) * given["kelvin"]
gap_mm = 1000 * WIDTH / given["fins"] - given["thickness_mm"]

with open("output.json", "w") as file:
    mass = given["fins"] * density * height * thickness * WIDTH
    json.dump({"mass_kg": mass, "watts": given["fins"] * per_fin, "too_close": 3 - gap_mm}, file)
