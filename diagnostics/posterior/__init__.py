"""The right answer itself: draws of the posterior, its estimates, and starts for other tools."""
