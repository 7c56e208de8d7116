# Not a sweep: what `crowdsweep reproduce` changes in each, without --full and then with --tiny.
default:
  ring: {replicates: 100, time_step: 0.005}
  order: {replicates: 12, time_step: 0.005}
  crystal: {replicates: 8}
  noise: {replicates: 12, noise: [0, 1, 10, 100]}
  tendency: {replicates: 12, time_step: 0.005}
  melting: {replicates: 5}
  faster_is_slower: {replicates: 10}
tiny:
  all: {replicates: 1, time_step: 0.005}
  ring: {replicates: 5}
  noise: {noise: [0, 100]}
  tendency: {tendency: [0, 1]}
  melting: {noise: [0.1, 1, 10, 100]}
  faster_is_slower: {desired_speed: [1, 2, 5]}
