"""What the line network reports beside the lines, on a grid half as fine, each from 0 to 255."""

HINTS = (
    "label",  # a bar along the middle of each printed height
    "tick",  # a spot at the free end of each slope tick
    "hidden",  # on a line: no contour ink here
    "dashed",  # on a line: it is dashed or dotted
    "index",  # on a line: it is heavier than its neighbours
    "width",  # on a line: its printed width, as a share of WIDEST_PX
)
WIDEST_PX = 8.0
