"""The auction of financial transmission rights."""
