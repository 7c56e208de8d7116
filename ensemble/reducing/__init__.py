"""From finished blocks to the summary, the effects, and what a caller's reducer makes."""
