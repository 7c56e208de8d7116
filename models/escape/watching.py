from crowdsweep.models.escape.frame_outputs import structure_recorder

Watch = structure_recorder  # FORWARD
