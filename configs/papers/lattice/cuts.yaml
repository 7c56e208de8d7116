# Not a sweep: what `crowdsweep reproduce` changes in each, without --full and then with --tiny.
default:
  all: {replicates: 5}
  corridor: {burn_in: 60_000, steps: 90_000, sample_interval: 5}
  crossing: {steps: 100_000, agents: [1300, 2000, 2600]}
tiny:
  all: {replicates: 1, burn_in: 1000, steps: 6000}
  settling: {replicates: 5, burn_in: 0, steps: 300_000}
  crossing: {agents: [2000, 2600]}
