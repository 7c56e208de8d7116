"""The ways through a building, which are found room by room.

- `legs` cuts every route into legs, each through one room to one of its portals.
- `tiles` covers each room with a grid, and lists the walls near each part of it.
- `fields` and `marching` give each leg its directions and distances on that grid, and `lookup` reads them.
- `gates` lists the places whose flow is limited.
- `surveying` makes all of these for one building, and `network` holds them.
- `tables` joins legs into the shortest routes to each exit, and `queues` estimates the waits while the kernel runs.
"""
