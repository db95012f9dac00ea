"""The rules joined to the clock, the database and the verifier. No socket."""
