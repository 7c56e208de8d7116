"""Buildings of several floors: their rooms, and the doors, exits and stairs between them.

`assembly.layout_of` turns a `description` into a `layout`. It uses `checks`, `naming` and `exit_areas`. `stairs` and
`outside` add their rooms to `parts`. `storey` takes one floor through these steps:

1. `drawing` reads the floor plan, with the help of `shared_edges`.
2. `door_places` and `doors` cut the doors, `narrow_gaps` walls up what nobody can pass, and `wall_openings` places the
   exits and stairs.
3. `chords` finds every place where the floor is locally narrowest, and `cells` makes a graph of the floor between them.
4. `gaps` chooses the chords that limit the flow, with the help of `furniture`, `narrowest_cuts` and `doubles`.
5. `division` divides the floor into rooms, and `whole_rooms` finds those by which results are labelled.

Only `description` and `layout` can be imported without shapely.
"""
