"""Reading the YAML of a sweep file into plain dicts, lists and values. Nothing here knows any model.

- `sweep_file`: the class `SweepFile`, which reads a file and finds the line that an error is about.
- `yaml_syntax`: parsing YAML that has passed through a word processor.
- `scalars`: single values, which may be a number or a text.
- `decimal_commas`: noticing numbers like 1,5.
"""
