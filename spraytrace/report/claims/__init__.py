"""The claims of the paper, and the stated rules by which data judge them."""
