"""PSS/E raw files of versions 30 to 35, read without ANDES."""
