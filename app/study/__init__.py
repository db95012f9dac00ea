"""Studies: how many generations each setup of an archipelago needs. See docs/study.md."""
