"""Which Allocant this is, and where."""

from pathlib import Path

VERSION = "0.1.0"
PACKAGE = Path(__file__).parent
