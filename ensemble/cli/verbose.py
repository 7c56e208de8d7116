"""The option --verbose, which shows crowdsweep's log on standard error."""

import logging
import sys

from crowdsweep.ensemble.text import escape_unprintable

LOG_FORMAT = "%(asctime)s %(name)s: %(message)s"


class _StandardErrorHandler(logging.Handler):
    """A handler that writes each record to the stream that is `sys.stderr` at that moment.

    While a progress bar is shown, Rich replaces `sys.stderr` by a stream that prints above the bar. A StreamHandler
    would keep the original stream, and write into the middle of the bar.
    """

    def emit(self, record: logging.LogRecord) -> None:
        """Write the record. Its control characters are escaped, because it may quote text from a store."""
        try:
            sys.stderr.write(escape_unprintable(self.format(record)) + "\n")
        except Exception:
            self.handleError(record)


def show_log() -> None:
    """Send all records of the logger "crowdsweep" to standard error. A second call changes nothing."""
    logger = logging.getLogger("crowdsweep")
    if any(isinstance(handler, _StandardErrorHandler) for handler in logger.handlers):
        return
    handler = _StandardErrorHandler()
    handler.setFormatter(logging.Formatter(LOG_FORMAT))
    logger.addHandler(handler)
    logger.setLevel(logging.DEBUG)
    # A user's model may give the root logger a handler, which would print every record a second time.
    logger.propagate = False
