# Not a sweep: what `crowdsweep standards --tiny` changes in each. Without that option, the files run as they are.
default: {}
tiny:
  all: {replicates: 2}
  exit_choice: {replicates: 20}
  stair_queue: {replicates: 20}  # Its mean is close to its limit, so two runs cannot judge it.
  storeys: {replicates: 1}
  hall: {replicates: 1}
  two_exits: {replicates: 1}
  fundamental_diagram:
    replicates: 1
    occupants.crowd.area: POLYGON ((350 0, 620 0, 620 10, 350 10, 350 0))
    occupants.crowd.density: [1, 2, 5]
