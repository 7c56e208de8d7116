"""What the commands do beside running a sweep, and the text that they print."""
