import os

# Under `uv run`, Ray would upload the working directory, and build an environment for every actor. It reads this
# setting when it is imported, which several of these modules do.
os.environ.setdefault("RAY_ENABLE_UV_RUN_RUNTIME_ENV", "0")
