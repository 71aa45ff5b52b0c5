"""The region of a day: the convex hull of plans, each a product of one-period regions."""
