"""What readers get from a store: its Datasets, its status, its caveats, its model, and the decisions of `until`."""
