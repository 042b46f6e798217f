"""Statistics over a study's tables: recovery delays, comparisons of w, and contact rates."""
