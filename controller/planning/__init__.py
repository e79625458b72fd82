"""Offline work: replay, sizing, admission and day-ahead plans."""
