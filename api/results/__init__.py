"""From a schedule and its simulations to the one answer type, an xarray Dataset."""
