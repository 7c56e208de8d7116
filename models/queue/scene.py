from crowdsweep.models.queue.replicate import QueueReplicate

Scene = QueueReplicate  # FORWARD
