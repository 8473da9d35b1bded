"""What is printed in figures and words: contour labels, spot heights and the note in the margin."""
