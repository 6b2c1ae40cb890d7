"""The stored tables that a view reads and that only some studies have."""

from allocant.schema.fits import OBSERVATIONS
from allocant.schema.risk import HISTOGRAMS, RISKS
from allocant.schema.stored import CELLS, MARKDOWNS, SCHEDULE

OPTIONAL_TABLES = {
    "cells": CELLS,
    "histograms": HISTOGRAMS,
    "markdowns": MARKDOWNS,
    "schedule": SCHEDULE,
    "observations": OBSERVATIONS,
    "risks": RISKS,
}
"""The columns of each, by name. A study without one reads it as empty."""
