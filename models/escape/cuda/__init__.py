"""The escape model on a GPU, in the paper's room. A block of threads runs one replicate, with its whole time loop.

Positions are whole numbers of ticks from the middle of the door. Each person gathers their own forces, and every sum
over neighbours is of integers. So no result depends on the order of people or lists, or on the threads or the launches.

- `stages` is the host's part, and `self_check` is the check of a card.
- `constants` and `memory` say what the kernel is given.
- `kernel` has the time loop. It calls `sorting` and `lists` to find neighbours, and `stepping` for each time step.
- `pairs`, `walls` and `contacts` sum the forces, with the functions that the CPU uses.

numba widens each result of 32-bit integers to 64 bits, which are slow on a card. So the kernel casts them back.
"""
