# The first round of the fit of the preset `measured`, over wide ranges. See docs/calibration.md.
model: building
seed: 1
replicates: 1
record: [position]
parameters: {preset: measured, time_limit: 250}
sample:
  points: 64
  ranges:
    walking.time_gap: {start: 0.18, stop: 0.4, scale: log}
    walking.spacing: {start: 0.85, stop: 1.1, scale: log}
    walking.crowded: {start: 1.15, stop: 2.1, scale: log}
    walking.steering: {start: 2, stop: 4, scale: log}
    walking.abreast: {start: 0.2, stop: 0.5, scale: log}
    walking.side_blur: {start: 0.15, stop: 0.4, scale: log}
    walking.sidestep_speed: {start: 0.45, stop: 1, scale: log}
    walking.clearance: {start: 0.4, stop: 0.56, scale: log}
    walking.wall_cost: {start: 0.2, stop: 0.6, scale: log}
cases:  # named by their widths in cm; benchmarks/calibration/setups.py describes them
  kretz_050:
    floors: {ground: {plan: "POLYGON ((0 -2, -9 -2, -9 2, 0 2, 0 0.25, 0.4 0.25, 0.4 2, 3.4 2, 3.4 -2, 0.4 -2, 0.4 -0.25, 0 -0.25, 0 -2))"}}
    exits: {east: {at: [3.4, 0], width: 4}}
    occupants: {eastward: {area: "POLYGON ((0 -2, 0 2, -9 2, -9 -2, 0 -2))", count: 94}}
  kretz_060:
    floors: {ground: {plan: "POLYGON ((0 -2, -9 -2, -9 2, 0 2, 0 0.3, 0.4 0.3, 0.4 2, 3.4 2, 3.4 -2, 0.4 -2, 0.4 -0.3, 0 -0.3, 0 -2))"}}
    exits: {east: {at: [3.4, 0], width: 4}}
    occupants: {eastward: {area: "POLYGON ((0 -2, 0 2, -9 2, -9 -2, 0 -2))", count: 94}}
  kretz_080:
    floors: {ground: {plan: "POLYGON ((0 -2, -9 -2, -9 2, 0 2, 0 0.4, 0.4 0.4, 0.4 2, 3.4 2, 3.4 -2, 0.4 -2, 0.4 -0.4, 0 -0.4, 0 -2))"}}
    exits: {east: {at: [3.4, 0], width: 4}}
    occupants: {eastward: {area: "POLYGON ((0 -2, 0 2, -9 2, -9 -2, 0 -2))", count: 94}}
  kretz_100:
    floors: {ground: {plan: "POLYGON ((0 -2, -9 -2, -9 2, 0 2, 0 0.5, 0.4 0.5, 0.4 2, 3.4 2, 3.4 -2, 0.4 -2, 0.4 -0.5, 0 -0.5, 0 -2))"}}
    exits: {east: {at: [3.4, 0], width: 4}}
    occupants: {eastward: {area: "POLYGON ((0 -2, 0 2, -9 2, -9 -2, 0 -2))", count: 94}}
  kretz_120:
    floors: {ground: {plan: "POLYGON ((0 -2, -9 -2, -9 2, 0 2, 0 0.6, 0.4 0.6, 0.4 2, 3.4 2, 3.4 -2, 0.4 -2, 0.4 -0.6, 0 -0.6, 0 -2))"}}
    exits: {east: {at: [3.4, 0], width: 4}}
    occupants: {eastward: {area: "POLYGON ((0 -2, 0 2, -9 2, -9 -2, 0 -2))", count: 94}}
  eg_100:
    floors: {ground: {plan: "POLYGON ((0 -3.5, -14 -3.5, -14 3.5, 0 3.5, 0 0.5, 4 0.5, 4 3.5, 7 3.5, 7 -3.5, 4 -3.5, 4 -0.5, 0 -0.5, 0 -3.5))"}}
    exits: {east: {at: [7.0, 0], width: 7}}
    occupants: {eastward: {area: "POLYGON ((-4 -3.5, -4 3.5, -14 3.5, -14 -3.5, -4 -3.5))", count: 176}}
  eg_120:
    floors: {ground: {plan: "POLYGON ((0 -3.5, -14 -3.5, -14 3.5, 0 3.5, 0 0.6, 4 0.6, 4 3.5, 7 3.5, 7 -3.5, 4 -3.5, 4 -0.6, 0 -0.6, 0 -3.5))"}}
    exits: {east: {at: [7.0, 0], width: 7}}
    occupants: {eastward: {area: "POLYGON ((-4 -3.5, -4 3.5, -14 3.5, -14 -3.5, -4 -3.5))", count: 176}}
  eg_140:
    floors: {ground: {plan: "POLYGON ((0 -3.5, -14 -3.5, -14 3.5, 0 3.5, 0 0.7, 4 0.7, 4 3.5, 7 3.5, 7 -3.5, 4 -3.5, 4 -0.7, 0 -0.7, 0 -3.5))"}}
    exits: {east: {at: [7.0, 0], width: 7}}
    occupants: {eastward: {area: "POLYGON ((-4 -3.5, -4 3.5, -14 3.5, -14 -3.5, -4 -3.5))", count: 176}}
  eg_180:
    floors: {ground: {plan: "POLYGON ((0 -3.5, -14 -3.5, -14 3.5, 0 3.5, 0 0.9, 4 0.9, 4 3.5, 7 3.5, 7 -3.5, 4 -3.5, 4 -0.9, 0 -0.9, 0 -3.5))"}}
    exits: {east: {at: [7.0, 0], width: 7}}
    occupants: {eastward: {area: "POLYGON ((-4 -3.5, -4 3.5, -14 3.5, -14 -3.5, -4 -3.5))", count: 176}}
  eg_200:
    floors: {ground: {plan: "POLYGON ((0 -3.5, -14 -3.5, -14 3.5, 0 3.5, 0 1, 4 1, 4 3.5, 7 3.5, 7 -3.5, 4 -3.5, 4 -1, 0 -1, 0 -3.5))"}}
    exits: {east: {at: [7.0, 0], width: 7}}
    occupants: {eastward: {area: "POLYGON ((-4 -3.5, -4 3.5, -14 3.5, -14 -3.5, -4 -3.5))", count: 176}}
  eg_250:
    floors: {ground: {plan: "POLYGON ((0 -3.5, -14 -3.5, -14 3.5, 0 3.5, 0 1.25, 4 1.25, 4 3.5, 7 3.5, 7 -3.5, 4 -3.5, 4 -1.25, 0 -1.25, 0 -3.5))"}}
    exits: {east: {at: [7.0, 0], width: 7}}
    occupants: {eastward: {area: "POLYGON ((-4 -3.5, -4 3.5, -14 3.5, -14 -3.5, -4 -3.5))", count: 176}}
  oneway_180_300:
    floors: {ground: {plan: "POLYGON ((-20 -4.5, -20 4.5, -8.2 4.5, -8.2 0.9, -8 0.9, -8 1.5, 4.2 1.5, 4.2 2.5, 7 2.5, 7 -2.5, 4.2 -2.5, 4.2 -1.5, -8 -1.5, -8 -0.9, -8.2 -0.9, -8.2 -4.5, -20 -4.5))"}}
    exits: {east: {at: [7, 0], width: 5}}
    occupants: {eastward: {area: "POLYGON ((-8.2 -4.5, -8.2 4.5, -20 4.5, -20 -4.5, -8.2 -4.5))", count: 300}}
  oneway_300_300:
    floors: {ground: {plan: "POLYGON ((-20 -4.5, -20 4.5, -8.2 4.5, -8.2 1.5, 4.2 1.5, 4.2 2.5, 7 2.5, 7 -2.5, 4.2 -2.5, 4.2 -1.5, -8.2 -1.5, -8.2 -4.5, -20 -4.5))"}}
    exits: {east: {at: [7, 0], width: 5}}
    occupants: {eastward: {area: "POLYGON ((-8.2 -4.5, -8.2 4.5, -20 4.5, -20 -4.5, -8.2 -4.5))", count: 300}}
  oneway_300_200:
    floors: {ground: {plan: "POLYGON ((-20 -4.5, -20 4.5, -8.2 4.5, -8.2 1.5, 4 1.5, 4 1, 4.2 1, 4.2 2.5, 7 2.5, 7 -2.5, 4.2 -2.5, 4.2 -1, 4 -1, 4 -1.5, -8.2 -1.5, -8.2 -4.5, -20 -4.5))"}}
    exits: {east: {at: [7, 0], width: 5}}
    occupants: {eastward: {area: "POLYGON ((-8.2 -4.5, -8.2 4.5, -20 4.5, -20 -4.5, -8.2 -4.5))", count: 300}}
  oneway_300_160:
    floors: {ground: {plan: "POLYGON ((-20 -4.5, -20 4.5, -8.2 4.5, -8.2 1.5, 4 1.5, 4 0.8, 4.2 0.8, 4.2 2.5, 7 2.5, 7 -2.5, 4.2 -2.5, 4.2 -0.8, 4 -0.8, 4 -1.5, -8.2 -1.5, -8.2 -4.5, -20 -4.5))"}}
    exits: {east: {at: [7, 0], width: 5}}
    occupants: {eastward: {area: "POLYGON ((-8.2 -4.5, -8.2 4.5, -20 4.5, -20 -4.5, -8.2 -4.5))", count: 300}}
  oneway_300_120:
    floors: {ground: {plan: "POLYGON ((-20 -4.5, -20 4.5, -8.2 4.5, -8.2 1.5, 4 1.5, 4 0.6, 4.2 0.6, 4.2 2.5, 7 2.5, 7 -2.5, 4.2 -2.5, 4.2 -0.6, 4 -0.6, 4 -1.5, -8.2 -1.5, -8.2 -4.5, -20 -4.5))"}}
    exits: {east: {at: [7, 0], width: 5}}
    occupants: {eastward: {area: "POLYGON ((-8.2 -4.5, -8.2 4.5, -20 4.5, -20 -4.5, -8.2 -4.5))", count: 300}}
  twoway_090:
    floors: {ground: {plan: "POLYGON ((-16 -3.5, -16 3.5, -8.2 3.5, -8.2 0.45, -8 0.45, -8 1.8, 8 1.8, 8 0.45, 8.2 0.45, 8.2 3.5, 16 3.5, 16 -3.5, 8.2 -3.5, 8.2 -0.45, 8 -0.45, 8 -1.8, -8 -1.8, -8 -0.45, -8.2 -0.45, -8.2 -3.5, -16 -3.5))"}}
    exits:
      northeast: {at: [6, 1.8], width: 3.6}
      southeast: {at: [6, -1.8], width: 3.6}
      northwest: {at: [-6, 1.8], width: 3.6}
      southwest: {at: [-6, -1.8], width: 3.6}
    occupants:
      northeast: {area: "POLYGON ((-8.2 -3.5, -8.2 3.5, -16 3.5, -16 -3.5, -8.2 -3.5))", count: 75, exits: [northeast]}
      southeast: {area: "POLYGON ((-8.2 -3.5, -8.2 3.5, -16 3.5, -16 -3.5, -8.2 -3.5))", count: 75, exits: [southeast]}
      northwest: {area: "POLYGON ((16 -3.5, 16 3.5, 8.2 3.5, 8.2 -3.5, 16 -3.5))", count: 75, exits: [northwest]}
      southwest: {area: "POLYGON ((16 -3.5, 16 3.5, 8.2 3.5, 8.2 -3.5, 16 -3.5))", count: 75, exits: [southwest]}
  twoway_120:
    floors: {ground: {plan: "POLYGON ((-16 -3.5, -16 3.5, -8.2 3.5, -8.2 0.6, -8 0.6, -8 1.8, 8 1.8, 8 0.6, 8.2 0.6, 8.2 3.5, 16 3.5, 16 -3.5, 8.2 -3.5, 8.2 -0.6, 8 -0.6, 8 -1.8, -8 -1.8, -8 -0.6, -8.2 -0.6, -8.2 -3.5, -16 -3.5))"}}
    exits:
      northeast: {at: [6, 1.8], width: 3.6}
      southeast: {at: [6, -1.8], width: 3.6}
      northwest: {at: [-6, 1.8], width: 3.6}
      southwest: {at: [-6, -1.8], width: 3.6}
    occupants:
      northeast: {area: "POLYGON ((-8.2 -3.5, -8.2 3.5, -16 3.5, -16 -3.5, -8.2 -3.5))", count: 75, exits: [northeast]}
      southeast: {area: "POLYGON ((-8.2 -3.5, -8.2 3.5, -16 3.5, -16 -3.5, -8.2 -3.5))", count: 75, exits: [southeast]}
      northwest: {area: "POLYGON ((16 -3.5, 16 3.5, 8.2 3.5, 8.2 -3.5, 16 -3.5))", count: 75, exits: [northwest]}
      southwest: {area: "POLYGON ((16 -3.5, 16 3.5, 8.2 3.5, 8.2 -3.5, 16 -3.5))", count: 75, exits: [southwest]}
  twoway_160:
    floors: {ground: {plan: "POLYGON ((-16 -3.5, -16 3.5, -8.2 3.5, -8.2 0.8, -8 0.8, -8 1.8, 8 1.8, 8 0.8, 8.2 0.8, 8.2 3.5, 16 3.5, 16 -3.5, 8.2 -3.5, 8.2 -0.8, 8 -0.8, 8 -1.8, -8 -1.8, -8 -0.8, -8.2 -0.8, -8.2 -3.5, -16 -3.5))"}}
    exits:
      northeast: {at: [6, 1.8], width: 3.6}
      southeast: {at: [6, -1.8], width: 3.6}
      northwest: {at: [-6, 1.8], width: 3.6}
      southwest: {at: [-6, -1.8], width: 3.6}
    occupants:
      northeast: {area: "POLYGON ((-8.2 -3.5, -8.2 3.5, -16 3.5, -16 -3.5, -8.2 -3.5))", count: 75, exits: [northeast]}
      southeast: {area: "POLYGON ((-8.2 -3.5, -8.2 3.5, -16 3.5, -16 -3.5, -8.2 -3.5))", count: 75, exits: [southeast]}
      northwest: {area: "POLYGON ((16 -3.5, 16 3.5, 8.2 3.5, 8.2 -3.5, 16 -3.5))", count: 75, exits: [northwest]}
      southwest: {area: "POLYGON ((16 -3.5, 16 3.5, 8.2 3.5, 8.2 -3.5, 16 -3.5))", count: 75, exits: [southwest]}
