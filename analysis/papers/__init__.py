"""The measures, figures and claims of the paper behind each model."""
