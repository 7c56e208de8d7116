"""The player, which shows single runs of a building in the page."""
