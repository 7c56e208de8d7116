"""How a new sweep fits the store of an earlier one, and what the store holds once it has grown."""
