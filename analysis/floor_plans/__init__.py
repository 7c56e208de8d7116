"""Floor plans as a model understood them: `overview` has the data, and the other modules draw it."""
