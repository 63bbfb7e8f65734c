# Lasdas, Timofte and Van Gool (2012), with their frames and pixels read at 25 fps and an object 67 px high.
# The paper gives no thresholds. These two are the best on average over the first halves of four sequences, whose
# second halves are scored in docs/papers/gp-tracklet-codebook.md.
detector:
  fuse: false # the trackers get the detector's boxes and no others
hog:
  suppression: 1 # the trackers get every window, and suppress duplicates themselves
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
  least_confidence: 0.6
  model_cost: 0.047 # k1 = 0.8 over those frames
  error_cost: 0.1 # k2
  input_suppression: 0.5
  timed: false
  weigh_by_score: false
flow:
  threshold: 0.15 # for GP+DP+NMS
  skip: 0
  suppression: 0.5
  input_suppression: 0.5
