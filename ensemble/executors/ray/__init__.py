"""Running workers as actors on Ray. No other package of crowdsweep imports Ray."""

import os

# Under `uv run`, Ray would upload the working directory, and build an environment for every actor. Ray reads this
# setting when it is imported, so it is made here, before any module of this package can import Ray.
os.environ.setdefault("RAY_ENABLE_UV_RUN_RUNTIME_ENV", "0")
