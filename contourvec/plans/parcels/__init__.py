"""Cadastral sheets."""
