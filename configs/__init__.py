"""Example sweep files, shipped as package data."""
