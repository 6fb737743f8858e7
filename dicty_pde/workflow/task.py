"""One run of a sweep, as a worker makes it: a model goes in and the files come back."""

from __future__ import annotations

import math
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from .. import __version__
from ..errors import RunError
from ..model import Model
from ..runs import open_run
from ..runs.disk import layout
from ..symbolic import build_system


def make_run(model: Model, seed: int, keep_fields: bool, version: str) -> dict[str, bytes]:
    """Solve a model, and return the contents of the run folder's files by their names.

    The folder is a scratch folder of the worker's, so that no disk need be shared. `version` is
    that of dicty_pde in the process that started the sweep.
    """
    if version != __version__:
        raise RunError(f"A worker has dicty_pde {__version__}, and the sweep {version}.")
    # Only workers pay for importing py-pde and numba.
    from distributed import get_worker

    from ..stepping import ModelPDE
    from .driver import Monitoring
    from .solving import start

    model = model.with_seed(seed)
    if not keep_fields:
        model = model.with_overrides({"time.save_every": model.constants.time["end"]})
    pde = ModelPDE(build_system(model), seed=seed)
    # Dask clears this folder even after a worker is killed.
    with TemporaryDirectory(dir=get_worker().local_directory) as scratch:
        folder = Path(scratch)
        silent = Monitoring(checkpoint_every=math.inf, warn=lambda _: None)
        try:
            start(folder, model, pde, threads=1, monitoring=silent)
        except RunError:
            # A run that has recorded its failure is a result like any other.
            if open_run(folder).summary["status"] != "failed":
                raise
        if not keep_fields:
            with suppress(FileNotFoundError):
                (folder / layout.CHECKPOINT).unlink()
        files = (path for path in folder.rglob("*") if path.is_file())
        return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}
