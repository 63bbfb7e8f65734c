# Saleemi, Shafique and Shah (2009).
kde:
  horizon: 5 # T
  full_sum: true # Eq. 1
  bandwidths: rule-of-thumb
  use_velocity: false
  unlinked_weight: 1
background:
  pooling: paper # Eq. 8 to 11
metropolis:
  enabled: true
  proposal: gaussian
  carry_over: true
  weighted_mean: true
simulate:
  prior: kde
forecast:
  prior: kde
anomalies:
  method: mahalanobis
  accumulate: true
  margin: 1.6
  prior: kde
track:
  method: persistent
persistent:
  propagate: true
  smooth: true
  matching: distance
  weighted: true
  hidden_path: forward
