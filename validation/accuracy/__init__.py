"""The embedded approximations, measured against a precise solution of the ODE."""
