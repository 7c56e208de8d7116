"""Plain functions on arrays and datasets."""
