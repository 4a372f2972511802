"""The parts of defects.py."""
