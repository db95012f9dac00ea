"""The log of a server or a worker."""

import json
import logging
from datetime import UTC, datetime

from skerry.shared.parsing.inputs import OneOf


class _JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
        }
        if record.exc_info:
            entry["traceback"] = self.formatException(record.exc_info)
        return json.dumps(entry)


def log_to_stderr(log_format: str) -> bool:
    """Return whether the log is JSON."""
    is_json = OneOf(("text", "json")).check("log-format", log_format) == "json"
    handler = logging.StreamHandler()
    text = logging.Formatter("%(asctime)s %(message)s", "%Y-%m-%d %H:%M:%S")
    handler.setFormatter(_JsonFormatter() if is_json else text)
    logging.basicConfig(handlers=[handler])
    for name in ("skerry.server", "skerry.worker"):
        logging.getLogger(name).setLevel(logging.INFO)
    return is_json
