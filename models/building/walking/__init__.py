"""The kernel, which moves people one step at a time. docs/building.md has its equations.

Each person's step is computed from the state of the others at the start of that step, and changes only that person.
The only things that people share are the gates, which let them through in turn, and the queues that they expect.

- `state` declares the people and the work arrays, and `kernel` has the loop.
- `cells` sorts people by place, and `sight` finds the walls and the people that one person sees.
- `rules` gives that person's velocity, `walls` keeps it clear of walls, and `passing` takes them into the next room.
- `deciding` chooses their routes, and `exchanging` keeps those from crossing.
"""
