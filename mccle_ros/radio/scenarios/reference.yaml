# The setting of Lei, Guo, Svensson and Rangan, arXiv:2509.25719.
# The paper gives no link budget: power, noise figure and window are a fit (docs/results.md).
version: 1
area: {x_min: 0, y_min: 0, x_max: 100, y_max: 100}
carrier_hz: 12.0e+9
bandwidth_hz: 200.0e+6
tx_power_dbm: 25
noise_figure_db: 7
window_samples: 128
array:
  layout: linear
  elements: 8
  spacing_wavelengths: 0.5
element:
  pattern: tr38901
