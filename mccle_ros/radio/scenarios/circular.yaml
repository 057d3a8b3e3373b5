# Five dipoles on a circle, laid out as a KrakenSDR's are, listening to a weak 2.4 GHz tag.
# A circle hears all round, so its readings have no mirror image.
version: 1
area: {x_min: 0, y_min: 0, x_max: 100, y_max: 100}
carrier_hz: 2.4e+9
bandwidth_hz: 2.0e+6
tx_power_dbm: -20
noise_figure_db: 7
window_samples: 128
array:
  layout: circular
  elements: 5
  spacing_wavelengths: 0.4
element:
  pattern: dipole
