"""JSON logs on standard error, ours and the libraries' alike, with secrets struck out."""

import logging
import sys
from collections.abc import Callable

import structlog
from structlog.typing import EventDict, Processor

log = structlog.get_logger("duebook")


def configure_logs(level: str, redact: Callable[[str], str], libraries: int = logging.WARNING) -> None:
    def strike_secrets(logger: object, method: str, entry: EventDict) -> EventDict:
        return {name: redact(value) if isinstance(value, str) else value for name, value in entry.items()}

    shared: list[Processor] = [
        structlog.stdlib.add_log_level,
        structlog.stdlib.add_logger_name,
        structlog.processors.TimeStamper("iso", key="time"),
    ]
    structlog.configure(
        [structlog.stdlib.filter_by_level, *shared, structlog.stdlib.ProcessorFormatter.wrap_for_formatter],
        logger_factory=structlog.stdlib.LoggerFactory(),
        cache_logger_on_first_use=True,
    )
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(
        structlog.stdlib.ProcessorFormatter(
            foreign_pre_chain=shared,
            processors=[
                structlog.stdlib.ProcessorFormatter.remove_processors_meta,
                structlog.processors.format_exc_info,
                strike_secrets,
                structlog.processors.JSONRenderer(default=str),
            ],
        )
    )
    libraries = logging.INFO if level == "debug" else libraries
    logging.basicConfig(handlers=[handler], level=libraries, force=True)
    logging.captureWarnings(True)
    logging.getLogger("duebook").setLevel(level.upper())
    # It logs a traceback for each try during an outage, which duebook reports in one line.
    logging.getLogger("asyncpg.pool").setLevel(max(libraries, logging.ERROR))
    # Faust's services log under the module that subclasses them.
    logging.getLogger("duebook.stream.driver").setLevel(libraries)
