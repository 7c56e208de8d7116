from crowdsweep.models.gathering.replicate import GatheringReplicate

Scene = GatheringReplicate  # FORWARD
