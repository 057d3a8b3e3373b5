# The reference radio among six buildings, with both ends outdoors. About half of all pairs have no path.
version: 1
area: {x_min: -70, y_min: -45, x_max: 70, y_max: 45}
scene:
  source: simple_street_canyon  # comes with Sionna
  height: 1.5
  reflections: 3
