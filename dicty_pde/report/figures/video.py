"""Encode pictures as the bytes of an MP4 or a GIF file."""

from __future__ import annotations

import io
import subprocess
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path

import numpy as np
from PIL import Image as Picture

from ...errors import RunError

H264 = ("-vcodec", "libx264", "-pix_fmt", "yuv420p", "-crf", "20", "-movflags", "+faststart")
LINES_SHOWN = 5  # of what ffmpeg prints, in an error message


def as_mp4(pictures: Iterator[np.ndarray], rate: float) -> bytes:
    """Encode RGB pictures at `rate` a second. Raises RunError if ffmpeg fails."""
    first = next(pictures)
    # H.264 needs even sides.
    height, width = (side - side % 2 for side in first.shape[:2])
    frames = (picture[:height, :width].tobytes() for picture in chain([first], pictures))
    source = ("-f", "rawvideo", "-pix_fmt", "rgb24", "-s", f"{width}x{height}", "-r", f"{rate:g}")
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "movie.mp4")
        _run_ffmpeg([*source, "-i", "-", *H264, str(path)], frames)
        if not path.is_file() or not (content := path.read_bytes()):
            raise _failure("it left no file")
        return content


def _run_ffmpeg(arguments: list[str], frames: Iterable[bytes]) -> None:
    """Run ffmpeg on the frames, and raise RunError if it fails.

    imageio-ffmpeg is used only to find the program, because its writer ignores the exit status.
    """
    with tempfile.TemporaryFile() as log:
        try:
            from imageio_ffmpeg import get_ffmpeg_exe

            # Without -xerror, some versions exit with 0 when the end of the file is not written.
            command = [get_ffmpeg_exe(), "-v", "error", "-xerror", *arguments]
            process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=log, stderr=log)
        except (ImportError, OSError, RuntimeError) as error:
            raise _failure(f"it did not start: {error}") from None
        took_all = _feed(process, frames)
        log.seek(0)
        said = log.read().decode(errors="replace").strip().splitlines()[-LINES_SHOWN:]
    if process.returncode < 0:
        raise _failure(f"it was killed by signal {-process.returncode}", *said)
    if process.returncode or not took_all:
        raise _failure(f"it stopped with status {process.returncode}", *said)


def _feed(process: subprocess.Popen[bytes], frames: Iterable[bytes]) -> bool:
    """Send the frames and wait for the end. Return False if the process stopped reading."""
    assert process.stdin is not None
    try:
        for frame in frames:
            try:
                process.stdin.write(frame)
            except OSError:  # a broken pipe, which Windows reports under another number
                return False
        return True
    except BaseException:
        process.kill()
        raise
    finally:
        with suppress(OSError):
            process.stdin.close()
        process.wait()


def _failure(cause: str, *said: str) -> RunError:
    advice = '--movie-format gif, or movie="gif" in Python, does without it.'
    return RunError("\n".join([f"ffmpeg could not write the movie: {cause}.", *said, advice]))


def as_gif(pictures: Iterator[np.ndarray], rate: float) -> bytes:
    """Encode RGB pictures at `rate` a second."""
    first = Picture.fromarray(next(pictures)).quantize(method=Picture.Quantize.MAXCOVERAGE)
    # The first picture holds the colour bar, so its palette serves for all and nothing flickers.
    rest = (
        Picture.fromarray(picture).quantize(palette=first, dither=Picture.Dither.NONE)
        for picture in pictures
    )
    buffer = io.BytesIO()
    first.save(buffer, "gif", save_all=True, append_images=rest, duration=1000 / rate, loop=0)
    return buffer.getvalue()
