"""The places where workers run: on Ray, or in this process."""
