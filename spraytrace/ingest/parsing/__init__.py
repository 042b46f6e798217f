"""What readers are built from: lines, and cells with numbers, names, points and times."""
