# Every setting at its default. A config needs only the keys that it changes.
# Generated from the code by `make docs`.

# Seeds everything random.
seed: 0
# The most threads to use; by default, one per core. It never changes a result.
jobs: null
# Seconds of footage in one unit of parallel work, which is also the most that a killed run loses per thread.
chunk: 20.0

# What an input does not state about itself.
input:
  # Frames per second. Overrides a video's timestamps.
  fps: null
  # The clock time of the first frame, such as 2024-03-01T08:15:00. Overrides names, metadata and timestamps.
  start: null
  # The IANA zone, such as Europe/Berlin, of times that state none, and of the clock in the results.
  timezone: null
  # Use only this part: START-END in seconds or H:MM:SS from the start, or by the clock, as T08:15-T08:30.
  span: null
  # How file and folder names spell the time, if not year first, as for strftime: %d-%m-%Y_%H.%M.%S.
  name_format: null
  # Lay footage in which the camera was aimed anew over the first view, and leave out what shows another view.
  check_view: true
  # Of a folder's or a Label Studio export's videos, only those that match, such as drive/* or ch1_*.
  files: null
  # The picture's size for a table, as WxH. Beside footage of another size, the table is rescaled from it.
  size: null
  # The units of a table's coordinates; pixels unless stated.
  units: null
  # Your names for columns that are not recognised, such as {frame: image_no, x: east}.
  columns: {}
  # What x, y mean beside a width and a height: the box's top left corner, or its centre.
  anchor: null
  # A workbook's sheet, by name, if several hold a table.
  sheet: null
  # Ultralytics labels: the vid_stride that they were made with.
  stride: 1
  # COCO results: the JSON file that lists the images. Ultralytics labels: the folder of the images.
  images: null
  # COCO results, or labels named after images: the first frame's number, if the numbers simply count frames.
  first_image: null

# The background model.
background:
  # Seconds that one background serves. Shorter follows changing light more closely, and takes longer.
  period: 120.0
  # Frames that each background is fitted to.
  samples: 48
  # The least standard deviation of brightness, in grey levels. Higher ignores fainter objects.
  noise: 4.0
  # The darkest shadow, as a share of the background's brightness. 1 turns shadow handling off.
  shadow: 0.55
  # Seconds for which something that has arrived and stands is kept out of the background.
  longest_wait: 1800.0

# `extract detections`, and any verb that is given footage.
detector:
  # auto, motion, hog, face, or the path of an .onnx file. auto is the downloaded network, or else motion.
  name: "auto"
  # network: the classes to keep, by name or number, or `all`. By default, COCO's people and road vehicles.
  classes: null
  # network, own detections: keep things that never move, such as parked cars and posters. By default, only if they
  # are your own detections.
  keep_static: null
  # network, own detections: the foreground tightens boxes and adds others. By default on, unless both tiles and
  # every_frame are set.
  fuse: null
  # network: always search the whole frame and so many tiles each way. By default, tiles follow the objects.
  tiles: null
  # network: run it on every frame. By default it runs as often as the motion needs.
  every_frame: false
  # network: the least score kept. Weak boxes only extend tracks, so low is safe.
  least_score: 0.1
  # network: of two boxes with a greater IoU, the weaker goes.
  overlap: 0.5
  # network: onnxruntime's execution provider, such as CUDAExecutionProvider with onnxruntime-gpu.
  provider: "CPUExecutionProvider"
  # network: the layout of its outputs; by default, told from them and the metadata. YOLO11 is yolov8.
  layout: null
  # network: the order of the colours in its input. By default, as its layout has it.
  channels: null
  # network: subtracted from each channel of the input, on a scale of 0 to 1. By default, as its layout has it.
  mean: null
  # network: what each channel is then divided by.
  deviation: null
  # motion: the share of a whole silhouette that a person must explain. Lower finds more half-hidden ones.
  least_cover: 0.25
  # hog: the least score kept.
  hog_threshold: -0.3

# `extract tracklets`.
tracklets:
  # A tracklet's duration.
  seconds: 1.0
  # The points that it is stored as.
  points: 9
  # How many start each second, shared out over every frame.
  per_second: 240.0
  # How far a point tracked forward and back may miss its start, in object sizes.
  round_trip: 0.03
  # In object sizes per second.
  least_speed: 0.2
  # The least standard deviation of its points, in object sizes.
  least_spread: 0.06

# `extract cuboids`.
cuboids:
  # Working pixels per picture pixel; by default, such that a typical object moves about one a frame.
  scale: null
  # In working pixels; by default, a third of the typical object's height.
  side: null
  # A cuboid's duration.
  seconds: 0.35

# `learn`.
learn:
  # The priors to learn; by default, all that the input allows, and in `track` those that its prior needs.
  models: null
  # The verb `learn` uses only this span of each input, as START-END in seconds or H:MM:SS: day against night.
  span: null
  # The most seconds of motion in each recording, evenly spread, that tracklets and cuboids are taken from.
  footage: 600.0
  # The most detections that the tracker's model is fitted to, in evenly spread stretches.
  detections: 60000
  # The most rows of tracks that the layout and the priors are learned from, in evenly spread stretches.
  rows: 500000
  # The latest rows of tracks that a scene keeps for `--update`: a queue from which the oldest drop out.
  memory: 500000

# Entries, exits and occluders.
layout:
  # Cell side of the occupancy and occluder maps, in object sizes.
  cell: 0.25
  # Track ends within this many object sizes form one entry or exit.
  zone_radius: 1.5
  # The least share of all track ends that makes an entry or exit.
  zone_share: 0.03
  # The least share of the tracks that come there which must begin, or end, there.
  zone_finality: 0.6
  # How many tracks must pass unseen through a cell before it counts as hidden.
  occluder_tracks: 3
  # The least share of the time in a cell that objects spend unseen there.
  occluder_share: 0.5

# `simulate`.
simulate:
  # The motion prior; also that of `map`.
  prior: "auto"
  # Paths; with --from, from each point.
  count: 50
  # Seconds between a path's points.
  step: 0.5
  # The longest path.
  seconds: 60.0

# Connectivity maps, for `map connectivity` and the flow trackers.
connectivity:
  # Between grid points, in object sizes.
  stride: 0.3
  # Sampled from each grid point.
  paths: 24
  # Their duration.
  seconds: 5.0
  # The distance from a path, in object sizes, at which its vote has fallen to 1/e.
  falloff: 0.5

# The sampler that `simulate` and `track --method persistent` use when `enabled`.
metropolis:
  # Off, transitions are drawn from the mixture exactly, which is quicker.
  enabled: false
  # Its shape changes how many moves are accepted, not what is sampled.
  proposal: "gaussian"
  # Moves of each chain per step.
  iterations: 30
  # Chains per path; and particles per track, with `persistent.propagate`.
  particles: 24
  # Resample once the variance of the weights, relative to their squared mean, passes this.
  resample_variance: 1.0
  # Start chains from the last step's particles, as the paper does, not at kernels. They then miss sharp turns.
  carry_over: false
  # Go on from the mean of all particles, as the paper does, which falls between the branches of a fork.
  weighted_mean: false

# `predict`.
forecast:
  # The motion prior.
  prior: "auto"
  # Seconds ahead.
  horizon: 4.8
  # Seconds between rows.
  step: 0.4
  # Sampled paths per track; by default, one best guess.
  samples: null
  # With `auto`, blend in what the scene's tracks with a like recent motion went on to do.
  use_history: true

# `anomalies`.
anomalies:
  # The false-alarm budget: how many events an hour of normal footage may raise. Higher finds fainter oddities.
  events_per_hour: 10.0
  # Every cue that the scene holds, or the paper's Mahalanobis test alone.
  method: "combined"
  # The motion prior of the Mahalanobis test.
  prior: "auto"
  # Let the `mahalanobis` method's error build up along a track, as the paper does. It builds up in normal tracks
  # too, so thresholds rise.
  accumulate: false
  # Seconds that a track's cues are averaged over. Longer misses brief events and raises fewer false ones.
  window: 2.0
  # In place of the budget: each threshold is so many times the level that nine in ten normal episodes stay under.
  margin: null
  # The shortest event.
  least_seconds: 1.0

# `track`.
track:
  # The tracker.
  method: "scene"
  # The motion prior; by default, the method's own.
  prior: null
  # run: track a table afresh even though it has ids.
  retrack: false
  # The longest table that is held in memory, in rows. A longer one stays on disk, and is read a window at a time.
  section: 800000

# `track --method scene` and `repair`.
linker:
  # Seconds that an object may go unseen and keep its id. One that stands in the same box may for longer.
  longest_gap: 12.0
  # Seconds that an object in plain view may well go undetected; by default, as measured. Higher joins more.
  plain_view: null
  # By how much log likelihood a link must beat every rival to be part of a sure tracklet.
  margin: 2.0
  # Detections below this calibrated confidence are ignored.
  least_confidence: 0.25
  # Detections above this speak for a track; those below only extend one.
  neutral_confidence: 0.6
  # Seconds' worth of sure detections that make a track. Higher drops more false tracks, and more short ones.
  least_evidence: 0.3
  # Sweeps that cut and rejoin the tracks to undo ID switches, once the model is fitted.
  revisions: 3
  # Let sizes, noise, clutter, entries, exits and occluders depend on the place.
  use_layout: true
  # How much the scene's motion counts in a link, as a log-likelihood ratio to motion that knows no place.
  prior_weight: 1.0
  # How much colour counts in a link, where there are pictures.
  appearance_weight: 1.0
  # repair: the log likelihood by which a new link must beat one of the input's.
  loyalty: 3.0
  # Rows that a thread links at once, by any method. Longer recordings go in overlapping windows, in parallel.
  window: 150000

# `experiment`.
experiment:
  # interest-points: keep every Nth frame, for each of these N.
  strides: [1, 2, 3, 5, 8, 12]
  # convergence: keep every Nth frame.
  stride: 6
  # convergence: the most random starts.
  samples: 30
  # Of the local model, along the picture's longer side.
  cells: 10

# `count`.
count:
  # Seconds per row of counts; by default 1, 5, 15 or 60 minutes, by the length of the recording.
  interval: null
  # How far past a line an object must get, beyond its jitter, before it can cross back; in lengths of its box.
  margin: 0.25
  # Leaving a zone for no longer than this, in seconds, does not end a visit.
  rejoin: 1.0
  # An object's place is the middle of its box from overhead, and of its lower edge from the side. auto judges by
  # whether objects grow as they come down the picture.
  view: "auto"
  # Give a track that begins or ends in mid-view the movement whose route it follows.
  infer: true
  # The unit of the speeds in the counts and the report, where there are metres: m/s, km/h or mph.
  speed_unit: "m/s"
  # The time of day, as H:MM or in hours, at which the place behind the doors is empty and its occupancy zero.
  empty_at: 4.0
  # Two periods to compare, such as [2026-03-02..2026-03-06, weekends 10:00-14:00]; by default, weekdays and
  # weekends.
  compare: null
  # Two paths that cross within this post-encroachment time, in seconds, make a near miss; 0 turns that off.
  pet: 2.0
  # A time to collision of less than this, in seconds, makes a near miss; 0 turns that off.
  ttc: 1.5
  # Two objects are taken to collide when their places come within this many metres.
  contact: 1.8
  # In a near miss, one of the two goes at least this fast, in metres a second, and is no person on foot.
  harmful_speed: 2.5

# Positions and speeds in metres.
ground:
  # Four or more points on the ground, each as [x in pixels, y in pixels, x in metres, y in metres].
  pairs: []
  # Without pairs, find the ground from the sizes of people and cars. `ground: auto` says the same.
  auto: false
  # Two points on the ground and the distance between them, as [x, y, x, y, metres]. It refines `auto`.
  distance: null

# The footage that the report plays, and the tracks that it holds.
report:
  # copy: write a small H.264 copy. blur: the same with people and vehicles blurred, and no sharp picture in the
  # report. link: play the input. auto: copy up to ten minutes that browsers would refuse.
  video: "auto"
  # The copy's longer side, in pixels.
  width: 640
  # The most rows of tracks in the report. Of a longer recording it holds all the counts, and a sample of tracks.
  rows: 1000000

# `demo`: the generated scene.
demo:
  # Its length.
  seconds: 90.0
  # Its frames per second.
  rate: 12.0
  # 1 keeps about eight walkers in view, and 30 about two hundred.
  density: 1.0
  # Which of its flows appear.
  parts: ["promenade", "fork", "crossing", "groups"]
  # How many walkers behave oddly. Seven shows every kind.
  anomalies: 3

# The `gaussian` prior, and `global`, its fit to the whole view.
gaussian:
  # Cell side, in object sizes. Smaller follows finer structure and needs more footage.
  cell: 1.0
  # Seconds that one transition spans.
  step: 0.5
  # How many examples' worth of the global fit each cell starts from.
  shrinkage: 12.0
  # Condition on the incoming velocity when it is known.
  use_velocity: true

# The `kde` prior.
kde:
  # The longest transition, in seconds.
  horizon: 5.0
  # The most transitions stored. More sharpens a busy scene and costs memory and time.
  samples: 200000
  # Kernels summed per query.
  neighbours: 48
  # Weight of a pair that no tracker linked, against 1 for a linked pair. 0 turns the third pairing rule off.
  unlinked_weight: 0.1
  # Chosen by the likelihood of held-out tracks, or by the paper's rule of thumb.
  bandwidths: "held-back"
  # Approximate the estimate by a histogram whose bins are two bandwidths wide: quicker to ask, and coarser.
  histogram: false
  # Condition on the incoming velocity when it is known.
  use_velocity: true

# The `codebook` prior.
codebook:
  # Between grid points, in object sizes.
  stride: 0.3
  # Of the mean shift on direction, in degrees. Lower tells closer branches apart.
  bandwidth: 12.0
  # Tracklets that make a pattern.
  least_count: 4.0
  # The least share of a grid point's tracklets that makes a pattern.
  least_share: 0.05
  # Components of the mixture.
  experts: 4
  # In object sizes. With no codeword this near, the codebook is silent.
  reach: 0.8
  # How far an expert's direction may well differ from the path's, in degrees; twice this rules it out.
  turn: 30.0
  # Of a codeword's reversed copy, against 1 for the codeword. The paper's 1 makes wrong-way motion look normal.
  reversed_weight: 0.02
  # Weigh experts by their tracklet counts, pool like ones, and add their scatter. The paper does none of it.
  use_members: true
  # Seconds in which an object's own speed gives way to the codewords'. At 0, as in the paper, it never counts.
  speed_time_constant: 4.0
  # What fits the Gaussian processes.
  engine: "batched"

# The `hmm` prior.
hmm:
  # The divergence beyond which a pattern founds a new state. Lower gives more states.
  threshold: 1.0
  # The most states in a cell.
  states: 8
  # Of Baum-Welch.
  iterations: 6
  # What the HMMs observe: whole gradient patterns, or, as the paper's comparison, their flow vectors.
  features: "gradients"
  # Discount the states of an empty cell when asked about an object. The paper's crowds leave none empty.
  occupied: true
  # In a predicted pattern, the share of those last seen in and around the cell. The rest is the HMM's, as all of it
  # is in the paper. Lower trusts what was learned more, and misses motion that the cell has no state for.
  persistence: 0.8
  # What runs Baum-Welch.
  engine: "batched"

# `track --method dp`, `dp-nms` and `ssp`.
flow:
  # A detection costs this, less its calibrated confidence.
  threshold: 0.3
  # What a track's birth and death cost together.
  track_cost: 2.0
  # What every link costs. The published solvers charge nothing.
  link_cost: 0.0
  # Whether a link also costs -log connectivity. By default, with any prior but `none`.
  use_connectivity: null
  # The least IoU of linked boxes.
  overlap: 0.2
  # The least ratio of their heights.
  size_ratio: 0.7
  # Frames that a link may pass over. The published solvers allow none, so one missed detection ends a track.
  skip: 1
  # dp-nms: each path removes the boxes that overlap its own by this IoU.
  suppression: 0.4

# `track --method mdl`.
mdl:
  # Seconds in a clip. Each overlaps the next by half.
  clip: 1.4
  # Hypotheses drawn from each detection.
  samples: 12
  # Detections below this calibrated confidence are ignored.
  least_confidence: 0.3
  # A detection saves in proportion to its score, so weak ones alone make no track. In the paper all save alike.
  weigh_by_score: true
  # What a hypothesis costs, per frame of the clip: the paper's k1, shared out.
  model_cost: 0.15
  # The paper's k2.
  error_cost: 0.1
  # The distance, in box heights, at which a detection's likelihood has fallen to 1/e.
  falloff: 0.4
  # Measure a detection from where the hypothesis is at its time. The paper takes the path's closest point.
  timed: true

# `track --method persistent`.
persistent:
  # Seconds that a track may go unseen.
  patience: 5.0
  # How far a detection may well be off, in object sizes.
  noise: 0.13
  # The greatest Mahalanobis distance of a match.
  gate: 3.5
  # A detection must reach this calibrated confidence to start a track, and half of it to continue one.
  least_confidence: 0.5
  # Seconds' worth of detections that make a track.
  confirmation: 0.4
  # Weigh the particles' estimate and the detection by their transition probabilities, in place of equally.
  weighted: false
  # Infer an unseen stretch from where it begins and ends, or, as the paper does, from its beginning alone.
  hidden_path: "both ends"
  # Move weighted particles on frame by frame, as the paper does. Off, they are drawn anew from the last estimate.
  propagate: false
  # Keep each propagated particle near its own velocity: for a prior that knows only the position.
  smooth: false
  # Rank matches by their density and change of size, or, as the paper does, by Mahalanobis distance alone.
  matching: "density"

# `track --method groups`.
groups:
  # Seconds between strokes that may be linked.
  longest_gap: 3.0
  # The fastest mean speed across such a gap, in object sizes per second.
  top_speed: 2.0
  # The chance that a stroke with parents is a new object.
  new: 0.02
  # The weight of a stroke inheriting one parent's whole label.
  occlusion: 0.3
  # The weight of its joining members of both parents.
  merging: 0.4
  # The weight of its taking part of a parent's group.
  splitting: 0.3
  # The weight of a link between strokes that touch, against 1 across a gap: objects seldom vanish in plain view.
  contact: 10.0
  # Dominant colours per stroke.
  colours: 5
  # The chance that one of them matches its own object's.
  match: 0.85
  # Off, every stroke is one object, as in the paper's section 5.
  allow_groups: true
  # Also weigh labels by how many objects a region holds, and by where each was heading. The paper does not.
  use_geometry: true
  # Take the likeliest joint labelling, as the paper does. Off, each label is the likeliest given the later ones.
  joint: false
  # Off, the result is the unlabelled strokes.
  label: true
  # The most joint labellings of the open strokes that are kept. The less likely are settled against.
  table_rows: 300

# `track --method particle`.
particle:
  # Per target.
  particles: 100
  # The target's colours on the foreground; the paper's gradient template; or a plain colour histogram.
  likelihood: "foreground"
  # The paper's C, for grey levels from 0 to 1. More makes the gradient template count for less against the prior.
  scaling: 50.0
  # Discount the sides of a gradient template, which are mostly background. The paper does not.
  taper: true
  # The share of a gradient template that a second replaces; 0 in the paper. More follows a change of pose, and
  # drifts sooner.
  renewal: 0.5
  # The share of particles that keep their own velocity through a tenth of a second, at any frame rate; the others
  # draw one from the prior. 0 is the paper's transition; 1 is autoregressive motion, without the prior.
  inertia: 0.9
  # How much such a velocity changes in a second, in object sizes per second.
  agility: 0.45
  # With the hmm prior, the mean of a drawn move: the flow of the cuboid at the centre, or of all under the box;
  # fixed in time, a cell's mixture of flows or its one mean flow; or, as controls, no move or the particle's own
  # last one. The noise about it is the predicted cuboid's.
  flow: "centre"
  # Let a box grow and shrink with the scene's object size as it moves.
  use_perspective: true
  # Seconds that a target may go unseen before it is lost.
  patience: 3.0

# `track --method template`.
template:
  # Affine suits rigid things, such as faces and vehicles.
  state: "translation"
  # Tile the transition with learned basins of attraction, or draw a fixed number of starts from it.
  sampling: "deterministic"
  # Random starts per target and frame.
  samples: 8
  # The share of the template renewed each frame. 1 aligns each frame to the one before, as the paper does.
  refresh: 0.15
  # Seconds that a target may go unseen before it is lost.
  patience: 2.0
