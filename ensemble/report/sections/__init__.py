"""The sections of the report. Each is a function that takes the `ReportData`, and yields the parts of its section.

To add a section, write such a function, and list it in `SECTIONS` in `report/writer.py`.
"""
