"""The command `report`, which writes one self-contained HTML page about a store."""

from crowdsweep.ensemble.report.writer import write_report as write_report
