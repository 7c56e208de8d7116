"""Plain functions on arrays and datasets. What a module lists in `__all__` is public: see docs/python.md."""
