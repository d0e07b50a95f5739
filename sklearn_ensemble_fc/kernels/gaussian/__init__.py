"""Joint normal distributions: estimating, conditioning and drawing from them."""
