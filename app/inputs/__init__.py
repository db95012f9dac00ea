"""Reading people's files: run files, points and simulators' descriptions."""
