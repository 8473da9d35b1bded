"""What the sheet and the user say of the elevations, as terms for the solver."""
