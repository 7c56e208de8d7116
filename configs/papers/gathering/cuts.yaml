# Not a sweep: what `crowdsweep reproduce` changes in each, without --full and then with --tiny.
default: {}
tiny:
  all: {replicates: 1, duration: 600}
  crowd: {replicates: 5}
  brief: {duration: 330}
  agitators: {agitator_noise: [2, 3]}
  robustness: {agents: [100, 200], rattler_threshold: [3, 4]}
