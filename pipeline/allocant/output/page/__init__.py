"""The HTML report: a study's summary put into templates, with its charts drawn as SVG."""
