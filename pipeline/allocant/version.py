"""Which Allocant this is, and where."""

from pathlib import Path

VERSION = "0.3.0"
"""Declared here alone: the build reads it too."""
PACKAGE = Path(__file__).parent
