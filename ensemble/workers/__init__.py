"""The code that runs in a simulator, and the payload that brings a sweep to it. Nothing here imports Ray."""
