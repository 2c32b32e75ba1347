"""Scenes, routes and synthetic campaigns."""
