"""`contourvec heights`: the elevations of a layer that a user has edited or brought."""
