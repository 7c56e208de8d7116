"""What the kernels for NVIDIA's GPUs share. No kernel for the CPU calls this package, or a model's package `cuda`.

- `card` finds the GPU, and `target` compiles and launches kernels on it. `simulator` stands in for a card.
- `pipeline` keeps the card busy while the host places people and measures results.
- `self_check` has the checks that a card must pass before its first use.
"""
