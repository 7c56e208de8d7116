"""What the runner does to a store before it simulates."""
