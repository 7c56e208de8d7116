"""Writing the frames of a replay as a video: a GIF through Pillow, or an MP4 through the program ffmpeg."""

import logging
import shlex
import shutil
import subprocess
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryFile

import numpy as np
from PIL import Image

from crowdsweep.analysis.films.animation import Animation, RgbImage
from crowdsweep.analysis.films.frames import Backdrop, FilmFrame
from crowdsweep.ensemble.output_file import replacing
from crowdsweep.ensemble.progress_bar import with_progress_bar
from crowdsweep.errors import InputError

logger = logging.getLogger(__name__)

# The resolution for each suffix. MP4 compresses far better, so it can afford more.
VIDEO_DPI = {".gif": 90, ".mp4": 160}
# A GIF counts time in tens of milliseconds. Its last frame stays longer, before the film starts again.
FRAME_MILLISECONDS = 70
LAST_FRAME_MILLISECONDS = 1400
# A dark and a light grey for a GIF's palette, as (red, green, blue).
GREYS = [(0.25, 0.25, 0.25), (0.9, 0.9, 0.9)]
MAX_FFMPEG_MESSAGE_BYTES = 2000


def check_video_encoder(path: Path) -> None:
    """Raise InputError if the file is an MP4, and ffmpeg is not installed."""
    if path.suffix.lower() == ".mp4" and not shutil.which("ffmpeg"):
        raise InputError("an MP4 needs the program ffmpeg, which is not on the PATH. Install it, or write a .gif.")


def write_video(path: Path, backdrop: Backdrop, frames: Sequence[FilmFrame], title: str) -> None:
    """Draw each frame on the backdrop, and write the pictures as a GIF or an MP4, by the file's suffix."""
    suffix = path.suffix.lower()
    animation = Animation(backdrop, frames, title, dpi=VIDEO_DPI[suffix])
    pictures = map(animation.draw_frame, with_progress_bar(frames, "Drawing"))
    with replacing(path) as draft:
        if suffix == ".gif":
            _write_gif(draft, animation, pictures)
        else:
            _write_mp4(draft, animation, pictures)


def _write_gif(path: Path, animation: Animation, pictures: Iterable[RgbImage]) -> None:
    """Write the pictures as a GIF that loops. All share one small palette, so that no colour flickers."""
    palette = _gif_palette(animation)
    palette_image = Image.new("P", (1, 1))
    palette_image.putpalette(palette)
    images = (
        Image.fromarray(picture).quantize(palette=palette_image, dither=Image.Dither.NONE) for picture in pictures
    )
    durations = [FRAME_MILLISECONDS] * (len(animation.frames) - 1) + [LAST_FRAME_MILLISECONDS]
    first_image = next(images)
    first_image.save(
        path,
        "GIF",
        save_all=True,
        append_images=images,
        duration=durations if len(durations) > 1 else durations[0],
        loop=0,
        palette=palette,
        optimize=False,  # it would make unchanged pixels transparent, which makes the file of a moving crowd larger
    )


def _gif_palette(animation: Animation) -> bytes:
    """Return three bytes (red, green, blue) for each of the animation's colours, and for paler ones and greys.

    The paler colours and the greys serve for smooth edges and text.
    """
    colours = animation.colours
    paler_colours = (colours + 1) / 2
    all_colours = np.concatenate([colours, paler_colours, np.array(GREYS)])
    colour_bytes = np.rint(255 * all_colours).astype(np.uint8)
    return np.unique(colour_bytes, axis=0).tobytes()


def _write_mp4(path: Path, animation: Animation, pictures: Iterable[RgbImage]) -> None:
    """Pipe the pictures into ffmpeg, which writes an MP4. If ffmpeg fails, raise InputError with its message."""
    width, height = animation.canvas.get_width_height()
    command = ["ffmpeg", "-loglevel", "error"]
    command += ["-f", "rawvideo", "-pixel_format", "rgb24", "-video_size", f"{width}x{height}"]
    command += ["-framerate", f"1000/{FRAME_MILLISECONDS}", "-i", "pipe:"]
    command += ["-pix_fmt", "yuv420p", "-f", "mp4", f"file:{path}"]  # most players know only this format of pixels
    logger.debug("Running %s", shlex.join(command))
    with TemporaryFile() as messages:
        process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=messages, stderr=messages)
        assert process.stdin
        # The pipe breaks if ffmpeg gives up, and then its messages say why.
        with suppress(BrokenPipeError), process:
            for picture in pictures:
                process.stdin.write(picture.tobytes())
        if process.wait() != 0:
            messages.seek(0)
            cause = messages.read(MAX_FFMPEG_MESSAGE_BYTES).decode(errors="replace").strip()
            raise InputError(f"ffmpeg could not write {path.name}: {cause}")
