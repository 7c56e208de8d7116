"""Floors, walls, exits, routes and the placement of people. Nothing here imports a model.

The functions take plain, checked values: lengths in metres, and drawings as well-known text (WKT).

- `geometry_input` and `start_input` turn what a user gives into checked WKT.
- `floor` turns the WKT into walls and exits, with the help of `exit_lines` and `shapes`.
- `clearance`, `free_space` and `reachability` say where people of one size can go.
- `site`, `given_positions`, `capacity` and `placement` say where people start.
- `routes` and `fast_marching` find the way to the nearest exit.
- `segments`, `sight` and `walls` answer a kernel's questions about nearby walls and exits.
- `caveats` says how the drawings were read, and `passages` guesses where people will queue.

A model's declaration must load neither numba nor shapely. So this file imports nothing, and `geometry_input`,
`start_input`, `clearance` and `capacity` load those libraries only when a function needs them.
"""
