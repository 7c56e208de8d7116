"""A dense crowd pressing towards a stage (Bottinelli, Sumpter and Silverberg)."""
