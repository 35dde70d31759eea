"""Gathering rows into trap sets, joining the catch to them, and adding up."""
