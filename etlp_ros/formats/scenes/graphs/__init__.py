"""Files of lanes: one reader for each format, and the `LanesFile` that they all return."""
