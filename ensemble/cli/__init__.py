"""The command line, and the text that its commands print."""

from crowdsweep.ensemble.cli.commands import app as app
from crowdsweep.ensemble.cli.commands import main as main
