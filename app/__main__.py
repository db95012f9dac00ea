"""The `skerry` command, which is also `python -m skerry`."""

import sys


def main() -> None:
    words = "=".join(sys.argv[1:]) + "="
    if words.startswith("run=") and not any(f"={each}=" in words for each in _NO_LOCAL_WORKERS):
        from skerry.launch.embedding import WorkerProcess

        WorkerProcess.start_ahead()
    from skerry.cli.main import main

    main()


#: A wrong guess costs only time.
_NO_LOCAL_WORKERS = ("--workers=0", "--dask", "--help", "-h")

if __name__ == "__main__":
    main()
