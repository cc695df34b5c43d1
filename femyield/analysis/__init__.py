"""What a finished estimate says beyond the yield."""
