"""From a formula and a frame, or from arrays, to validated arrays under one row mask."""
