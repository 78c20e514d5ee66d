"""A problem goes in, and the frozen record of its fit comes out."""
