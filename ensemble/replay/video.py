"""Writing an animation: as a GIF, or through ffmpeg as an MP4."""

import shutil
import subprocess
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryFile

import numpy as np
from PIL import Image

from crowdsweep.analysis.films.animation import Animation, Picture
from crowdsweep.analysis.films.frames import Backdrop, Frame
from crowdsweep.ensemble.output_file import replacing
from crowdsweep.ensemble.progress_bar import tracked
from crowdsweep.errors import InputError

# By suffix. MP4 compresses far better, so it can afford more.
DPI = {".gif": 90, ".mp4": 160}
# In milliseconds. A GIF counts in tens.
FRAME_TIME, FINAL_PAUSE = 70, 1400


def check_video(path: Path) -> None:
    if path.suffix.lower() == ".mp4" and not shutil.which("ffmpeg"):
        raise InputError("an MP4 needs the program ffmpeg, which is not on the PATH. Install it, or write a .gif.")


def write_video(path: Path, stage: Backdrop, frames: Sequence[Frame], title: str) -> None:
    animation = Animation(stage, frames, title, dpi=DPI[suffix := path.suffix.lower()])
    pictures = map(animation.picture, tracked(frames, "Drawing"))
    with replacing(path) as draft:
        (_write_gif if suffix == ".gif" else _write_mp4)(draft, animation, pictures)


def _write_gif(path: Path, animation: Animation, pictures: Iterable[Picture]) -> None:
    """With one small palette, so that no colour flickers: the animation's own, and paler ones for edges and text."""
    own = animation.colours
    colours = np.r_[own, (own + 1) / 2, np.outer([0.25, 0.9], np.ones(3))]
    palette, table = Image.new("P", (1, 1)), np.unique(np.rint(255 * colours).astype(np.uint8), axis=0).tobytes()
    palette.putpalette(table)
    images = (Image.fromarray(picture).quantize(palette=palette, dither=Image.Dither.NONE) for picture in pictures)
    times = [FRAME_TIME] * (len(animation.frames) - 1) + [FINAL_PAUSE]
    # Pillow's optimising makes unchanged pixels transparent, which makes a moving crowd larger.
    next(images).save(
        path,
        "GIF",
        save_all=True,
        append_images=images,
        duration=times if times[1:] else times[0],
        loop=0,
        palette=table,
        optimize=False,
    )


def _write_mp4(path: Path, animation: Animation, pictures: Iterable[Picture]) -> None:
    width, height = animation.canvas.get_width_height()
    source = f"-f rawvideo -pixel_format rgb24 -video_size {width}x{height} -framerate 1000/{FRAME_TIME} -i pipe:"
    # Most players know only this format of pixels.
    command = ["ffmpeg", "-loglevel", "error", *source.split(), "-pix_fmt", "yuv420p", "-f", "mp4", f"file:{path}"]
    with TemporaryFile() as log:
        process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=log, stderr=log)
        with suppress(BrokenPipeError), process:  # if it has given up, its log says why
            for picture in pictures:
                assert process.stdin
                process.stdin.write(picture.tobytes())
        if process.wait():
            log.seek(0)
            raise InputError(f"ffmpeg could not write {path.name}: {log.read(2000).decode(errors='replace').strip()}")
