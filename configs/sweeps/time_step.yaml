# How long a time step gives the statistics of the paper's 1 ms? At an easy pace and in a hurry, with noise, and on a
# plan. The longest steps are meant to fail where people press hard.
model: escape
seed: 1
replicates: 100
cases:
  paper: {}
  paper_at_2: {desired_speed: 2}
  paper_at_5: {desired_speed: 5}
  small_at_1: {agents: 200, room_side: 15, door_width: 1.2}
  small_at_2: {agents: 200, room_side: 15, door_width: 1.2, desired_speed: 2}
  small_at_5: {agents: 200, room_side: 15, door_width: 1.2, desired_speed: 5}
  small_noisy: {agents: 200, room_side: 15, door_width: 1.2, noise: 10}
  plan:
    agents: 300
    floor_plan: hall_with_stage.wkt
    exits: ["LINESTRING (7 0, 8 0)", "LINESTRING (22 0, 23 0)"]
    preset: bottleneck
    speed_spread: 0.1
sweep:
  time_step: [0.001, 0.005, 0.01, 0.015, 0.02]
