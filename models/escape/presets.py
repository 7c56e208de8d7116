"""Named sets of constants. Each sets the same parameters, so that one can take the place of another."""

PRESETS: dict[str, dict[str, float]] = {
    "paper": {
        "desired_speed": 1.0,
        "radius": 0.3,
        "relaxation_time": 0.5,
        "repulsion_strength": 2000.0,
        "repulsion_range": 0.08,
        "wall_repulsion": 1.0,
    },
    # Fitted to flows through bottlenecks. docs/escape.md has its origin and its limits.
    "bottleneck": {
        "desired_speed": 0.54,
        "radius": 0.198,
        "relaxation_time": 0.162,
        "repulsion_strength": 884.0,
        "repulsion_range": 0.122,
        "wall_repulsion": 0.154,
    },
}
