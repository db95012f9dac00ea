"""Confining sent code on Linux. docs/security.md says what it can and cannot do."""
