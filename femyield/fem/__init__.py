"""The Nédélec finite-element solver for the time-harmonic Maxwell equations."""
