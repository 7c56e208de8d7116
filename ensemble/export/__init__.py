"""The command `export`, which writes a store's results as a CSV or NetCDF file for other programs."""

from crowdsweep.ensemble.export.exporter import export_store as export_store
