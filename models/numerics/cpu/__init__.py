"""The numerical tools that work only on a CPU."""
