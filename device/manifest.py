# ruff: noqa: F821
"""Freezes capgauge into firmware: add `include("path/to/device/manifest.py")` to your manifest."""

metadata(description="Learns a battery's true capacity from partial cycles", version="0.1.0")
package("capgauge")
