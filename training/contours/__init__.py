"""The networks that tell contours from other lines, and close their gaps. They learn from the line network's faults."""
