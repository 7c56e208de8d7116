"""The measures, figures and claims of the paper behind each model. docs/reproducing.md lists what is public."""
