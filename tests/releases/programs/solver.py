"""A user's simulator."""

import json

with open("input.json") as file:
    given = json.load(file)
with open("output.json", "w") as file:
    json.dump({"cost": given["x"], "loss": given["scale"] * (1 - given["x"]) + given["y"]}, file)
