"""What the runner does before it simulates: it checks changed code against the store, and sets the store up."""
