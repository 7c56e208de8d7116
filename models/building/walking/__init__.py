"""The kernel, which moves people one step at a time. docs/building.md has its equations.

Each person's step is computed from the state of the others at the start of that step, and changes only that person.
The only things that people share are the gates, which let them through in turn, and the queues that they expect.

- `state` declares the people and the work arrays, and `kernel` has the loop.
- `starting` lets people appear and set off.
- `cells` sorts people by place. `looking` says which walls and people one person sees, and `sight` lists them.
- `rules` gives the effect of each of those people, in the arithmetic of `lanes`, and `summing` adds the effects up.
- `moving` takes the step, `walls` keeps it clear of walls, and `passing` takes a person into the next room.
- `deciding` chooses their routes, and `exchanging` keeps those from crossing.

The GPU's kernel, in `building.cuda`, has loops of its own. It calls the functions here for one person or one pair.
"""
