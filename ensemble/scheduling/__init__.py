"""The driver's loop: what is left to do, and who does it next. Nothing here calls Ray."""
