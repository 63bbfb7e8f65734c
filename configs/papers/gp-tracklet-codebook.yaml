# Lasdas, Timofte and Van Gool (2012), with their frames and pixels read at 25 fps and an object 67 px high.
detector:
  fuse: false # the trackers get the detector's boxes and no others
tracklets:
  points: 17 # L
  seconds: 0.64
codebook:
  stride: 0.3 # 20 px
  experts: 3
  reversed_weight: 1
  use_members: false
  speed_time_constant: 0
simulate:
  prior: codebook
track:
  method: mdl
mdl:
  clip: 0.68 # 17 frames
  model_cost: 0.047 # k1 = 0.8 over those frames
  error_cost: 0.1 # k2
  timed: false
  weigh_by_score: false
flow:
  skip: 0
