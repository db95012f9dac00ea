"""The ways in which the model comes by points. Each returns up to so many, in the unit cube."""
