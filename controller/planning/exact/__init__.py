"""The best that hindsight allows: an exact model for a few cars, and a lower bound for many."""
