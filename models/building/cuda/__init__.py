"""The building model on a GPU. One block of threads runs one replicate, and docs/gpu-kernels.md describes how.

Only the loops and their order are here. What one person does is in `walking`, which the CPU calls too.

- `stages` takes a batch through the host's part, and `load` puts replicates on the card and launches the kernel.
- `scenes` joins the buildings of a load, and `state` declares the memory of its replicates.
- `kernel` has the time loop. Its phases are in `deciding`, `cells`, `moving` with `sight`, `passing` and `entering`.
- `teamwork` has what the threads of a block do together, and `self_check` tests a card.
"""
