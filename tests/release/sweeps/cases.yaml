model: escape
replicates: 2
parameters: {agents: 6, room_side: 4, time_step: 0.01, time_limit: 20}
cases:
  as_built: {}
  smaller_event: {agents: 4, preset: bottleneck}
