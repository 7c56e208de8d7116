"""The numerical tools that kernels share. They know no model and no geometry."""
