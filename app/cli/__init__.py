"""The `skerry` command. Commands import what they need when called, so `--help` is quick."""
