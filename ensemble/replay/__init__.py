"""The command `replay`, which computes one replicate of a store again, checks it, and can film it."""

from crowdsweep.ensemble.replay.replayer import replay_replicate as replay_replicate
