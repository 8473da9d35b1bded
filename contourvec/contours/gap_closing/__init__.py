"""Do these two ends join?"""
