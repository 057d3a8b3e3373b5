# The reference radio with an upright 4 x 4 panel, listening to a transmitter on a mast.
version: 1
tx_above_rx_m: 4
array:
  layout: planar
  rows: 4
  columns: 4
  spacing_wavelengths: 0.5
