# ruff: noqa: F821
"""Freezes capgauge into firmware: add `include("path/to/device/manifest.py")` to your manifest."""

import json

with open("package.json") as file:  # the build runs a manifest in its own folder
    listed = json.load(file)

metadata(description="Learns a battery's true capacity", version=listed["version"])
package("capgauge", files=[path.partition("/")[2] for path, _ in listed["urls"]])
