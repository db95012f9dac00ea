"""Store a database of the present schema, for the upgrade test. Run it once for each revision."""

import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path

from skerry.migrations import REVISIONS

RUN = "run zdt1 --param n_var=3 --islands 4 --population 8 --generations 20 --seed 1 --workers 2"
MIXED = "run zdt2 --param n_var=3 --algorithm auto --population 8 --generations 30 --seed 1"
POINTS = "run dtlz2 --param n_var=4 --work points --evaluations 30 --seed 1 --verify on --workers 2"

with tempfile.TemporaryDirectory() as folder:
    for line in (POINTS, "ask 1 --count 3", MIXED, RUN):
        subprocess.run([sys.executable, "-m", "skerry", *line.split()], cwd=folder, check=True)
    with closing(sqlite3.connect(Path(folder, "skerry.db"))) as db:
        db.execute("VACUUM INTO ?", [str(Path(__file__).with_name(f"schema-{REVISIONS[-1]}.db"))])
