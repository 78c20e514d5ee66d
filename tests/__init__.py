"""A regular package, so that a dependency which installs one of this name cannot hide it."""
