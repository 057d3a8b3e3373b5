# The reference radio in a 48 x 30 m warehouse with racks and two offices. The area is the map's.
version: 1
scene:
  source: warehouse.map.yaml  # a Nav2 map, beside this file
  material: concrete
  wall_height: 4.0
  height: 1.5
  reflections: 3
