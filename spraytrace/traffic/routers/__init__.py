"""The built-in routers. They are written as a user's are, and then compiled."""
