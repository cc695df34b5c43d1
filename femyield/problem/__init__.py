"""What a yield study is made of: parameters, specifications, models and results."""
