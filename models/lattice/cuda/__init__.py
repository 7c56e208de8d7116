"""The lattice model on a GPU, with one replicate to a block of threads.

- `stages` is the host's part, and `layout` has the arrays that it gives to the kernels.
- `kernel` is the time loop. It uses `moves`, with random numbers from `philox`, and measures by `sampling`.
- `self_check` compares the card with `reference`, which takes the same steps by the CPU's rules.
"""
