"""Many sheets in one run: side by side, past a bad one, and on from where an earlier run stopped."""
