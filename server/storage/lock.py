"""One writer to a database. The system drops the lock when its holder dies, however it dies."""

from filelock import FileLock, Timeout

from skerry.server.storage.database import Database
from skerry.shared.errors import InputError, SkerryError


class DatabaseBusyError(SkerryError):
    """Another process is this database's server."""

    def __init__(self, database: Database, address: str | None) -> None:
        self.address = address
        user = f"the server at {address}" if address else "another Skerry process"
        super().__init__(f"{database} is in use by {user}; choose another with --db")


class WriterLock:
    def __init__(self, database: Database) -> None:
        assert database.path is not None
        self._database, path = database, database.path.resolve()
        if not path.parent.is_dir():
            raise InputError(f"cannot make {database}: there is no folder {path.parent}")
        self._file = FileLock(f"{path}.lock", thread_local=False)

    def acquire(self, patience: float = 0.3) -> bool:
        """Return whether we have the lock. A short wait outlasts someone who is only trying it."""
        try:
            self._file.acquire(timeout=patience)
        except Timeout:
            return False
        except OSError as error:
            raise SkerryError(f"cannot write beside {self._database}: {error.strerror}") from None
        return True

    def release(self) -> None:
        self._file.release()


def has_writer(database: Database) -> bool:
    lock = WriterLock(database)
    try:
        return not lock.acquire(patience=0)
    except SkerryError:
        return False
    finally:
        lock.release()
