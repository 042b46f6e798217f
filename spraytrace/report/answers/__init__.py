"""The answers that a page can open with, in words for a reader who has not read the paper."""
