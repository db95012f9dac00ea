"""The model of a problem, which serves the search, predictions and importances."""
