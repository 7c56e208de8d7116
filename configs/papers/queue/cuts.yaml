# Not a sweep: what `crowdsweep reproduce` changes in each, without --full and then with --tiny.
default:
  all: {stop_rule: fixed, melting_sweeps: 500}
  serving: {replicates: 24}
  advantage: {replicates: 20}
  sizes: {replicates: 5}
  paths: {replicates: 6}
  structure: {replicates: 6, melting_sweeps: 3000}
  readings: {replicates: 5, melting_sweeps: 3000}
  stop_rule: {replicates: 5, agents: 300, stop_rule: converged}
tiny:
  all: {replicates: 1, melting_sweeps: 50, sweeps: 10}
  serving: {replicates: 5, agents: 200}
  stop_rule: {agents: 60}
