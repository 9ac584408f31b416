"""PSS/E and ANDES cases."""
