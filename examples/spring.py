"""A coil spring, as light and as soft as it can be: constraints, an integer and a choice.

python examples/spring.py, or on all cores: skerry run examples/spring.py
"""

import math

import skerry

LOAD = 300.0  # N

#: Shear modulus (MPa), allowed shear stress (MPa) and density (g/mm³): round figures for a demo.
MATERIALS = {
    "music wire": (79_000.0, 750.0, 7.85e-3),
    "stainless": (69_000.0, 600.0, 7.9e-3),
    "titanium": (40_000.0, 500.0, 4.5e-3),
}
PROPERTIES = list(MATERIALS.values())


def design(x):
    wire, diameter, coils, material = x
    modulus, allowed_stress, density = PROPERTIES[int(material)]
    index = diameter / wire
    wahl_factor = (4 * index - 1) / (4 * index - 4) + 0.615 / index
    stress = wahl_factor * 8 * LOAD * diameter / (math.pi * wire**3)
    travel = 8 * LOAD * diameter**3 * coils / (modulus * wire**4)
    mass = density * (math.pi * wire**2 / 4) * math.pi * diameter * (coils + 2)
    free_length = travel + 1.05 * (coils + 2) * wire
    # Objectives first, then constraints, each of which is met at or below zero.
    return mass, travel, stress / allowed_stress - 1, free_length / 200 - 1, 1 - index / 4


spring = skerry.Problem(
    design,
    lower=[1, 10, 3, None],
    upper=[8, 60, 30, None],
    n_obj=2,
    n_constraints=3,
    variable_names=["wire_mm", "diameter_mm", "coils", "material"],
    objective_names=["mass_g", "travel_mm"],
    constraint_names=["stress", "length", "windable"],
    integers=["coils"],
    categories={"material": list(MATERIALS)},
    maximize=["travel_mm"],
)

if __name__ == "__main__":
    result = skerry.minimize(spring, evaluations=40_000, seed=1)
    chosen = result.where("travel_mm >= 50").best({"mass_g": 1})
    print(result)
    print("The lightest with 50 mm of travel:")
    for name in (*chosen.objective_names, *chosen.variable_names):
        [value] = chosen.to_dict()[name]
        print(f"  {name:12} {value:.1f}" if isinstance(value, float) else f"  {name:12} {value}")
    axes = result.plot()
    chosen.plot(ax=axes)
    axes.figure.savefig("spring.png")
