"""Manufacturing yield of RF devices from finite-element S-parameters."""
