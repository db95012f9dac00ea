"""The compiled operators that algorithms are made of. They touch arrays only."""
