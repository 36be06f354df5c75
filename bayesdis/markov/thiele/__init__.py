"""A life's discounted outgo: its moments by Thiele's equations, and its simulation."""
