"""How dependence moves through time."""
