"""The networks that read what is printed, and the sheets and rows of text that they learn from."""
