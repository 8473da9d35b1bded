"""The levels that suit the evidence best, and how sure each is."""
