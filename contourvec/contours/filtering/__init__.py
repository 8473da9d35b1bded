"""Is this line a contour?"""
