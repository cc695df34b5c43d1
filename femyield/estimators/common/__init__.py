"""The bookkeeping that all estimators share."""
