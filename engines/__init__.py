"""Numerics only: arrays in, frozen dataclasses out."""
