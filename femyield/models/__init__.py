"""The models: each maps a design and frequencies to S-parameters."""
