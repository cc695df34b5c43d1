"""The ports' modes, and the planes and impedances that S refers to."""
