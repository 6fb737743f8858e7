"""Progress bars and warnings, on standard error."""

from __future__ import annotations

import logging
import sys
import threading

from tqdm import tqdm

LAYOUT = "{desc} {percentage:3.0f}%|{bar}| {elapsed} gone, {remaining} left"


class Bar(tqdm):
    """A tqdm bar with no monitor thread, and no lock between processes that a kill would leak."""

    monitor_interval = 0


Bar.set_lock(threading.RLock())


def progress_bar(label: str, done: int, total: int, shown: bool) -> Bar:
    return Bar(
        desc=label,
        initial=done,
        total=total,
        bar_format=LAYOUT,
        disable=not shown,
        dynamic_ncols=True,
        miniters=0,
        mininterval=0.2 if sys.stderr.isatty() else 10,  # a log keeps every redraw
        smoothing=0.05,
    )


def warn(message: str) -> None:
    """Log a warning, without breaking a progress bar that is on show."""
    with Bar.external_write_mode(file=sys.stderr):
        logging.getLogger("dicty_pde").warning("Warning: %s", message)
