"""The networks that are replayed: cohorts of nodes, their contacts, and seeded draws."""
