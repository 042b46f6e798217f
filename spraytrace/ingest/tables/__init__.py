"""Tables with named columns: their header, the role of each column, and their rows."""
