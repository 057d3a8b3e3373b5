"""Nodes and message conversion: the only part that imports ROS."""
