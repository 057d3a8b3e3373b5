"""The format of a model's file, and the folder of the shipped ones."""

from pathlib import Path

from mccle_ros.storage.containers import ArrayFormat

FORMAT = ArrayFormat("model", version=1, limit_bytes=256 << 20)
SHIPPED = Path(__file__).parent / "weights"
