seed: 0
jobs: null
chunk: 20.0
input:
  fps: null
  start: '2024-03-01T08:00:00'
  timezone: Europe/Berlin
  span: null
  name_format: null
  check_view: true
  files: null
  size: null
  units: null
  columns: {}
  anchor: null
  sheet: null
  stride: 1
  images: null
  first_image: null
background:
  period: 120.0
  samples: 48
  noise: 4.0
  shadow: 0.55
  longest_wait: 1800.0
  pooling: tuned
  pooling_threshold: 2.0
detector:
  name: auto
  classes: null
  keep_static: null
  fuse: null
  tiles: null
  every_frame: false
  least_score: 0.1
  overlap: 0.5
  provider: CPUExecutionProvider
  layout: null
  channels: null
  mean: null
  deviation: null
  least_cover: 0.25
  hog_threshold: -0.3
tracklets:
  seconds: 1.0
  points: 9
  per_second: 40.0
  round_trip: 0.03
  least_speed: 0.2
  least_spread: 0.06
cuboids:
  scale: null
  side: 40
  seconds: 0.35
learn:
  models: null
  span: null
  footage: 600.0
  detections: 60000
  rows: 500000
  memory: 500000
layout:
  cell: 0.25
  zone_radius: 1.5
  zone_share: 0.03
  zone_finality: 0.6
  occluder_tracks: 3
  occluder_share: 0.5
simulate:
  prior: auto
  count: 50
  step: 0.5
  seconds: 60.0
connectivity:
  stride: 0.3
  paths: 24
  seconds: 5.0
  falloff: 0.5
metropolis:
  enabled: false
  proposal: gaussian
  iterations: 30
  particles: 24
  resample_variance: 1.0
  carry_over: false
  weighted_mean: false
forecast:
  prior: auto
  horizon: 4.8
  step: 0.4
  samples: null
  use_history: true
anomalies:
  events_per_hour: 2000.0
  method: combined
  prior: auto
  accumulate: false
  window: 2.0
  margin: null
  least_seconds: 1.0
track:
  method: scene
  prior: null
  retrack: false
  section: 800000
linker:
  longest_gap: 12.0
  plain_view: null
  margin: 2.0
  least_confidence: 0.25
  neutral_confidence: 0.6
  least_evidence: 0.3
  revisions: 3
  use_layout: true
  prior_weight: 1.0
  appearance_weight: 1.0
  loyalty: 3.0
  window: 150000
experiment:
  strides:
  - 1
  - 2
  - 3
  - 5
  - 8
  - 12
  stride: 6
  samples: 30
  cells: 10
count:
  interval: null
  margin: 0.25
  rejoin: 1.0
  view: auto
  infer: true
  speed_unit: m/s
  empty_at: 4.0
  compare: null
  pet: 2.0
  ttc: 1.5
  contact: 1.8
  harmful_speed: 2.5
ground:
  pairs: []
  auto: false
  distance: null
report:
  video: auto
  width: 640
  rows: 1000000
demo:
  seconds: 90.0
  rate: 12.0
  density: 1.0
  parts:
  - promenade
  - fork
  - crossing
  - groups
  anomalies: 3
hog:
  suppression: 0.3
gaussian:
  cell: 1.0
  step: 0.5
  shrinkage: 12.0
  use_velocity: true
kde:
  horizon: 5.0
  samples: 1000
  neighbours: 48
  full_sum: false
  unlinked_weight: 0.1
  bandwidths: held-back
  histogram: false
  use_velocity: true
codebook:
  stride: 0.3
  bandwidth: 12.0
  least_count: 4.0
  least_share: 0.05
  experts: 4
  reach: 0.8
  turn: 30.0
  reversed_weight: 0.02
  use_members: true
  speed_time_constant: 4.0
  engine: batched
hmm:
  threshold: 1.0
  states: 8
  iterations: 6
  features: gradients
  occupied: true
  persistence: 0.8
  engine: batched
flow:
  threshold: 0.3
  track_cost: 2.0
  link_cost: 0.0
  use_connectivity: null
  overlap: 0.2
  size_ratio: 0.7
  skip: 1
  suppression: 0.4
  input_suppression: 1.0
mdl:
  clip: 1.4
  samples: 12
  least_confidence: 0.3
  input_suppression: 1.0
  weigh_by_score: true
  model_cost: 0.15
  error_cost: 0.1
  falloff: 0.4
  timed: true
persistent:
  patience: 5.0
  noise: 0.13
  gate: 3.5
  least_confidence: 0.5
  confirmation: 0.4
  weighted: false
  hidden_path: both ends
  propagate: false
  smooth: false
  matching: density
groups:
  longest_gap: 3.0
  top_speed: 2.0
  new: 0.02
  occlusion: 0.3
  merging: 0.4
  splitting: 0.3
  contact: 10.0
  colours: 5
  match: 0.85
  allow_groups: true
  use_geometry: true
  joint: false
  recursive: false
  evidence_seconds: 3.0
  label: true
  table_rows: 300
particle:
  particles: 100
  likelihood: foreground
  scaling: 50.0
  match_deviation: null
  taper: true
  renewal: 0.5
  inertia: 0.9
  agility: 0.45
  flow: centre
  flow_deviation: null
  use_perspective: true
  patience: 3.0
template:
  state: translation
  sampling: deterministic
  samples: 8
  refresh: 0.15
  patience: 2.0
