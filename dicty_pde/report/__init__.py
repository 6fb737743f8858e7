"""Pages, figures and movies of runs and sweeps.

`content/` decides what a report shows, `web/` writes that as an HTML page, and `figures/` draws it
with matplotlib. Start at `write.py`.
"""

from .write import write_report

__all__ = ["write_report"]
