"""The Zarr store: its layout, how it is created and grown, and what it holds."""
