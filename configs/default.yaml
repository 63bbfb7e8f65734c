# Every setting at its default. A config needs only the keys that it changes.
# Generated from the code by `make docs`.

# The seed of all random choices.
seed: 0
# The most threads to use; by default, one per core. More are faster and use more memory, and never change a
# result.
jobs: null
# The seconds of footage in one unit of parallel work. Longer chunks have less overhead, but share out less evenly
# among threads, and a killed run loses up to one chunk per thread.
chunk: 20.0

# How to read an input, and the facts that it does not state about itself.
input:
  # The frame rate, in frames per second. It overrides a video's own timestamps.
  fps: null
  # The clock time of the first frame, such as 2024-03-01T08:15:00. It overrides any time in the file names, the
  # metadata and the timestamps.
  start: null
  # The IANA time zone, such as Europe/Berlin. It applies to input times that state no zone, and to the clock times
  # in the results.
  timezone: null
  # The part of the recording to use, as START-END. Give seconds or H:MM:SS from the start, or clock times such as
  # T08:15-T08:30.
  span: null
  # The form of the date and time in file and folder names, in strftime's notation, such as %d-%m-%Y_%H.%M.%S. Dates
  # that begin with the year are recognised without it.
  name_format: null
  # Whether to check for changes of the camera's view. Footage from a re-aimed camera is then aligned with the first
  # view, and footage of another view is left out. Turning this off saves the check, and uses all footage as filmed.
  check_view: true
  # A pattern, such as drive/* or ch1_*, that selects among the videos of a folder or of a Label Studio export.
  files: null
  # The size of the picture that a table's coordinates refer to, as WxH. If the footage has another size, the table
  # is rescaled to it.
  size: null
  # The units of a table's coordinates: px or m. By default they are those that the file states, or else pixels.
  units: null
  # Your own names for columns that are not recognised, each under its standard name, such as {frame: image_no, x:
  # east}.
  columns: {}
  # The point of a box that x and y give, in a table that also has a width and a height: its top left corner, or its
  # centre.
  anchor: null
  # The name of the workbook's sheet to read, if several sheets hold a table.
  sheet: null
  # For Ultralytics labels, the vid_stride with which they were made.
  stride: 1
  # For COCO results, the JSON file that lists the images. For Ultralytics labels, the folder of the images.
  images: null
  # For COCO results, or labels that are named after images: the number of the first frame, if the image numbers
  # simply count the frames.
  first_image: null

# The background model.
background:
  # The seconds of footage that share one background model. Longer is quicker, but follows changing light less
  # closely.
  period: 120.0
  # The number of frames that each background is fitted to. More give a cleaner one in busy views, and take longer.
  samples: 48
  # The least standard deviation of brightness, in grey levels. Higher ignores more noise, and misses fainter
  # objects.
  noise: 4.0
  # The darkest shadow, as a share of the background's brightness. Higher keeps more grey objects, and more shadows
  # with them; 1 turns shadow handling off.
  shadow: 0.55
  # The seconds for which an object that arrives and stands is kept out of the background. Longer keeps waiting
  # objects detected, and is slower to accept a lasting change in the scene.
  longest_wait: 1800.0
  # How a given scene is pooled with the colours: by tuned weights, or by the equations of Saleemi et al.
  pooling: "tuned"
  # The log odds that the `paper` pooling subtracts. Higher gives fewer false pixels, and misses more true ones.
  pooling_threshold: 2.0

# The detector, for `extract detections` and for any verb that is given footage.
detector:
  # auto, motion, hog, face, or the path of an .onnx file. auto is the downloaded network, or else motion.
  name: "auto"
  # network: the classes to keep, by name or number, or `all`. By default, COCO's people and road vehicles.
  classes: null
  # network, own detections: keep things that never move, such as parked cars and posters. By default they are kept
  # only in your own detections.
  keep_static: null
  # network, own detections: let the foreground tighten boxes and add missed objects. By default it is on, unless
  # both tiles and every_frame are set.
  fuse: null
  # network: always search the whole frame and a grid with this many tiles each way. More find smaller objects, and
  # take longer. By default, tiles follow the objects.
  tiles: null
  # network: run it on every frame, which is slower. By default it runs as often as the motion needs.
  every_frame: false
  # network: the lowest score that is kept. Higher drops more false boxes and more faint objects. Weak boxes only
  # extend tracks, so a low value is safe.
  least_score: 0.1
  # network: the IoU above which the weaker of two boxes is suppressed. Higher keeps more objects that hide each
  # other, and more duplicates.
  overlap: 0.5
  # network: onnxruntime's execution provider, such as CUDAExecutionProvider with onnxruntime-gpu.
  provider: "CPUExecutionProvider"
  # network: the layout of its outputs. By default it is inferred from them and the metadata. YOLO11 is yolov8.
  layout: null
  # network: the order of the colour channels in its input. The default depends on the layout.
  channels: null
  # network: the value subtracted from each input channel, on a scale of 0 to 1. The default depends on the layout.
  mean: null
  # network: the value by which each channel is divided after the mean is subtracted.
  deviation: null
  # motion: the share of a whole silhouette that a person must explain. Higher gives fewer false detections, and
  # misses more half-hidden people.
  least_cover: 0.25
  # hog: the lowest score that is kept. Higher gives fewer false detections, and misses more people.
  hog_threshold: -0.3

# `extract tracklets`.
tracklets:
  # The duration of a tracklet. Longer tracklets show more of a route, but fewer points are followed to the end.
  seconds: 1.0
  # The number of points that a tracklet is stored as. More keep finer bends, and make the codebook slower.
  points: 9
  # The number of tracklets started each second. More cover rare routes, and take longer.
  per_second: 240.0
  # The distance by which a point tracked forward and back may miss its start, in object sizes. Higher keeps more
  # tracklets, including some that slip.
  round_trip: 0.03
  # The lowest speed of a tracklet, in object sizes per second. Higher drops jitter, and also slow objects.
  least_speed: 0.2
  # The lowest standard deviation of a tracklet's points, in object sizes. Higher drops more short tracklets.
  least_spread: 0.06

# `extract cuboids`.
cuboids:
  # Working pixels per picture pixel; by default, such that a typical object moves about one working pixel a frame.
  # Higher shows finer texture, but gradients cannot measure more than a pixel or two a frame.
  scale: null
  # A cell's side, in working pixels; by default, a third of the typical object's height. Larger gives a steadier
  # flow, and mixes neighbours' motions.
  side: null
  # A cuboid's duration. Longer gives a steadier flow, and notices a change of motion later.
  seconds: 0.35

# The settings of `learn`.
learn:
  # The priors to learn. The default is all that the input allows, or in `track` those that its prior needs.
  models: null
  # The verb `learn` uses only this span of each input, as START-END in seconds or H:MM:SS. Use it to learn separate
  # scenes for day and night.
  span: null
  # Tracklets and cuboids are taken from at most this many seconds of motion in each recording, evenly spread.
  # Higher sees more kinds of motion, and takes longer.
  footage: 600.0
  # The tracker's model is fitted to at most this many detections, in evenly spread stretches. Higher fits more
  # reliably, and takes longer.
  detections: 60000
  # The layout and the priors are learned from at most this many rows of tracks, in evenly spread stretches. Higher
  # learns rarer routes, and takes more time and memory.
  rows: 500000
  # A scene keeps this many of the latest rows of tracks for `--update`, and the oldest drop out. Higher remembers
  # more, and makes a larger file.
  memory: 500000

# How entries, exits and occluders are learned.
layout:
  # The side of a cell of the occupancy and occluder maps, in object sizes. Larger cells need fewer tracks, and give
  # coarser maps.
  cell: 0.25
  # Track ends within this many object sizes form one entry or exit. Higher splits fewer wide entrances, and merges
  # more neighbouring ones.
  zone_radius: 1.5
  # An entry or exit needs at least this share of all track starts or ends. Higher drops false ones, and quiet real
  # ones.
  zone_share: 0.03
  # At least this share of the tracks that reach an entry or exit must begin or end there. Higher drops spots where
  # tracks only break, and real entrances that many pass by.
  zone_finality: 0.6
  # A cell is occluded only if at least this many tracks pass through it unseen. Higher gives fewer false occluders,
  # and needs more footage.
  occluder_tracks: 3
  # A cell is occluded only if objects are unseen for at least this share of their time in it. Higher gives fewer
  # false occluders, and misses partial ones.
  occluder_share: 0.5

# The settings of `simulate`.
simulate:
  # The motion prior that the paths are sampled from. `map` uses it too.
  prior: "auto"
  # The number of paths. With --from, this many start from each point.
  count: 50
  # The seconds between a path's points. Longer steps are quicker to sample, and follow bends less closely.
  step: 0.5
  # The greatest duration of a path, in seconds.
  seconds: 60.0

# Connectivity maps, for `map connectivity` and the flow trackers.
connectivity:
  # The distance between grid points, in object sizes. Higher is faster, and gives a coarser map.
  stride: 0.3
  # The number of paths sampled from each grid point. More give a less noisy map, and take longer.
  paths: 24
  # The duration of each sampled path. Longer paths connect more distant points, and take longer to sample.
  seconds: 5.0
  # The distance from a path, in object sizes, at which its contribution has fallen to 1/e. Higher gives a smoother
  # map, which separates neighbouring routes less.
  falloff: 0.5

# The sampler that `simulate` and `track --method persistent` use when `enabled`.
metropolis:
  # Sample by Metropolis-Hastings, as the paper does. Off, the mixture is sampled exactly, which is quicker.
  enabled: false
  # The shape of the proposal density. It changes how many moves are accepted, but not what is sampled.
  proposal: "gaussian"
  # The moves that each chain proposes per step. More brings the samples nearer the target, and takes longer.
  iterations: 30
  # The chains per path, and with `persistent.propagate` the particles per track. More is steadier, and slower.
  particles: 24
  # Resample once the weights' variance, divided by their squared mean, passes this. Higher resamples less often.
  resample_variance: 1.0
  # Start chains at the last step's particles, as the paper does, not at kernels. They then miss sharp turns.
  carry_over: false
  # Continue a path from the mean of all particles, as the paper does. At a fork, that falls between the branches.
  weighted_mean: false

# The settings of `predict`.
forecast:
  # The motion prior that makes the forecasts.
  prior: "auto"
  # How many seconds ahead to forecast.
  horizon: 4.8
  # The seconds between the rows of a forecast.
  step: 0.4
  # The number of paths to sample for each track. By default there is one path, the best guess.
  samples: null
  # With the prior `auto`, whether to blend in the continuations of the scene's tracks that had a similar recent
  # motion.
  use_history: true

# The settings of `anomalies`.
anomalies:
  # The false-alarm budget: how many events an hour of normal footage may raise. Higher finds fainter anomalies,
  # with more false alarms.
  events_per_hour: 10.0
  # `combined` uses every cue that the scene holds, and `mahalanobis` uses the paper's Mahalanobis test alone.
  method: "combined"
  # The motion prior of the Mahalanobis test.
  prior: "auto"
  # Whether the `mahalanobis` method's error builds up along a track, as in the paper. It builds up in normal tracks
  # too, so the thresholds rise.
  accumulate: false
  # The seconds over which a track's cues are averaged. Longer raises fewer false events, and misses brief ones.
  window: 2.0
  # If set, this replaces the false-alarm budget: each threshold is this multiple of the level that nine in ten
  # normal episodes stay under. Higher raises fewer events, both false and real.
  margin: null
  # Events that last fewer seconds than this are dropped. Higher removes flickers, and brief real events with them.
  least_seconds: 1.0

# The choice of tracker and prior, for `track` and `run`.
track:
  # The tracking method.
  method: "scene"
  # The motion prior; by default, the method's own.
  prior: null
  # In `run`, track a table afresh even though it has ids.
  retrack: false
  # The longest table that is held in memory, in rows. A longer one stays on disk, and is read a window at a time.
  # Higher reads the disk less, and needs more memory.
  section: 800000

# The default tracker, which `track --method scene` and `repair` use.
linker:
  # Seconds that an object may go undetected and keep its id; one that stays in the same box may for longer. Higher
  # bridges longer occlusions, but is slower and may join different objects.
  longest_gap: 12.0
  # The typical seconds for which an unoccluded object goes undetected; by default, as measured. Higher joins more
  # broken tracks, and makes more ID switches.
  plain_view: null
  # The log likelihood by which a link must beat every rival to be made before the optimal assignment. Higher makes
  # fewer early mistakes, but leaves shorter tracklets to estimate velocities from.
  margin: 2.0
  # Detections below this calibrated confidence are ignored. Higher drops more clutter, and more faint objects.
  least_confidence: 0.25
  # Detections above this confidence are evidence for a track, and those below it only extend one. Higher drops more
  # false tracks, and more objects whose scores are all weak.
  neutral_confidence: 0.6
  # The evidence that a track needs, in seconds of fully confident detections. Higher drops more false tracks, and
  # more short true ones.
  least_evidence: 0.3
  # The number of sweeps that cut and rejoin the tracks once the model is fitted. Higher undoes more ID switches,
  # and takes longer.
  revisions: 3
  # Let sizes, noise, clutter, entries, exits and occluders depend on the place in the picture.
  use_layout: true
  # The weight of the motion prior's term in a link's log-likelihood ratio; 0 leaves it out. Higher favours the
  # usual routes, at the cost of objects that leave them.
  prior_weight: 1.0
  # The weight of colour in a link's log-likelihood ratio, where there are pictures. Higher keeps unlike objects
  # apart, but breaks more tracks where the light changes.
  appearance_weight: 1.0
  # In `repair`, the log likelihood by which a new link must beat one of the input's. Higher keeps more of the
  # input's links, its ID switches included.
  loyalty: 3.0
  # The rows that a thread links at once, by any method. A longer recording is linked in overlapping windows, in
  # parallel. Higher needs more memory, and leaves fewer joins between windows.
  window: 150000

# `experiment`.
experiment:
  # interest-points: keep every Nth frame, for each of these N. A larger N tests longer moves.
  strides: [1, 2, 3, 5, 8, 12]
  # convergence: keep every Nth frame. Higher tests longer moves, of which there are fewer.
  stride: 6
  # convergence: the largest number of random starts to test. More extend the curve, and take longer.
  samples: 30
  # The local model's number of cells along the picture's longer side. More follow finer structure, and need more
  # footage.
  cells: 10

# The settings of `count`.
count:
  # The seconds that each row of counts covers. The default is 1, 5, 15 or 60 minutes, by the recording's length.
  interval: null
  # How far past a line an object must get, beyond its jitter, before it can cross back, in lengths of its box.
  # Higher counts fewer false crossings by objects that linger, and misses more real ones that soon turn back.
  margin: 0.25
  # An object that leaves a zone for no more than this many seconds is still on the same visit. Higher splits fewer
  # visits, and merges more real returns.
  rejoin: 1.0
  # Where the camera looks from. An object's position is the middle of its box from `overhead`, and the middle of
  # its lower edge from the `side`. `auto` decides by whether objects grow as they come down the picture.
  view: "auto"
  # Whether a track that begins or ends in mid-view is counted as the movement whose route it follows.
  infer: true
  # The unit of the speeds in the counts and the report, where there are metres: m/s, km/h or mph.
  speed_unit: "m/s"
  # The time of day, as H:MM or in hours, at which the place behind the doors is empty. Occupancy restarts from zero
  # then.
  empty_at: 4.0
  # Two periods to compare, such as [2026-03-02..2026-03-06, weekends 10:00-14:00]. The default is weekdays and
  # weekends.
  compare: null
  # Two paths that cross within this post-encroachment time, in seconds, make a near miss. Higher lists milder
  # conflicts too, and 0 turns the measure off.
  pet: 2.0
  # A time to collision of less than this many seconds makes a near miss. Higher lists milder conflicts too, and 0
  # turns the measure off.
  ttc: 1.5
  # Two objects are taken to collide when their positions come within this many metres. Higher finds more collision
  # courses, including some that would pass safely.
  contact: 1.8
  # A near miss needs one object that goes at least this many metres a second and is no person on foot. Higher
  # leaves out slow conflicts.
  harmful_speed: 2.5

# The calibration of the ground plane, which gives positions and speeds in metres.
ground:
  # Four or more points on the ground, each as [x in pixels, y in pixels, x in metres, y in metres].
  pairs: []
  # Without `pairs`, estimate the ground from the sizes of people and cars. `ground: auto` is short for this.
  auto: false
  # Two points on the ground and the distance between them, as [x, y, x, y, metres]. It refines `auto`.
  distance: null

# The footage that the report plays, and the tracks that it holds.
report:
  # The video that the report plays. copy: a small H.264 copy. blur: such a copy with people and vehicles blurred,
  # and no sharp picture anywhere in the report. link: the input itself. auto: a copy if browsers may not play the
  # input and it lasts at most ten minutes, and otherwise a link.
  video: "auto"
  # The longer side of the copy, in pixels. A larger copy is sharper, but takes more time and disk space.
  width: 640
  # The most rows of tracks in the report. A longer recording keeps all its counts, but only a sample of its tracks.
  # More rows show more of the tracks, but make the page larger and slower to open.
  rows: 1000000

# Settings of the scene that `demo` generates.
demo:
  # The length of the video, in seconds.
  seconds: 90.0
  # The video's frames per second.
  rate: 12.0
  # A factor on the rate at which walkers arrive. 1 keeps about eight in view, and 30 about two hundred.
  density: 1.0
  # The flows of walkers that appear. `groups` meet and part in the same way with every seed. `meetings` adds groups
  # whose size, direction, pace and paths are random, and whose members may change places.
  parts: ["promenade", "fork", "crossing", "groups"]
  # The number of walkers that behave anomalously. Seven shows every kind of anomaly.
  anomalies: 3

# `--detector hog`. Its lowest score is `detector.hog_threshold`.
hog:
  # Of two boxes whose IoU exceeds this value, the weaker is dropped. Higher keeps more people who overlap, and more
  # duplicates. At 1 every window is kept, which suits only a tracker that suppresses duplicates itself.
  suppression: 0.3

# The `gaussian` prior, and `global`, which is the same model with one cell for the whole picture.
gaussian:
  # The side of a cell, in object sizes. Larger needs less footage, and blurs neighbouring lanes together.
  cell: 1.0
  # The seconds that one transition spans. Longer averages out the boxes' jitter, and cuts the corners of turns.
  step: 0.5
  # The weight of the global fit in each cell, as a number of examples. Higher steadies cells that have few
  # examples, and makes cells differ less.
  shrinkage: 12.0
  # Predict from the object's incoming velocity, when that is known, as well as from its position. The paper uses
  # the position alone.
  use_velocity: true

# The settings of the `kde` prior.
kde:
  # The longest transition, in seconds. Longer sees further ahead, and spreads the samples more thinly.
  horizon: 5.0
  # The most transitions stored. More sharpens a busy scene and costs memory and time.
  samples: 200000
  # The number of nearest samples whose kernels are summed for a query. More is smoother, and slower.
  neighbours: 48
  # Sum the kernels of all samples, as the paper does, in place of the nearest `neighbours`. This is much slower.
  full_sum: false
  # The weight of a pair of observations that no tracker linked, against 1 for a linked pair. Higher learns more of
  # what happens behind occluders, and more false pairs; 0 turns such pairs off.
  unlinked_weight: 0.1
  # How the kernels' widths are chosen: by the likelihood of held-out tracks, or by the paper's rule of thumb.
  bandwidths: "held-back"
  # Approximate the estimate by a histogram whose bins are two bandwidths wide, which is quicker and coarser.
  histogram: false
  # Condition on the incoming velocity when it is known.
  use_velocity: true

# The `codebook` prior.
codebook:
  # The distance between grid points, in object sizes. Higher learns faster, with fewer and coarser codewords.
  stride: 0.3
  # The bandwidth of the mean shift on direction, in degrees. Higher resists noise, but merges close branches.
  bandwidth: 12.0
  # The fewest tracklets that make a codeword. Higher drops noise, and also rarely used routes.
  least_count: 4.0
  # The smallest share of a grid point's tracklets that makes a codeword. Higher keeps only the main directions.
  least_share: 0.05
  # The number of local experts that a prediction mixes. More can follow more branches, and take longer.
  experts: 4
  # The distance within which a codeword applies, in object sizes. Beyond every codeword, a path continues its own
  # motion. Higher covers more of the picture, with less local predictions.
  reach: 0.8
  # The standard deviation of the angle between a path and an expert that it follows, in degrees. Twice this angle
  # rules the expert out. Higher allows sharper turns, and also jumps onto crossing routes.
  turn: 30.0
  # The weight of a codeword's reversed copy, where the codeword has 1. Higher predicts motion against the learned
  # flow better, but the paper's 1 makes wrong-way motion look normal.
  reversed_weight: 0.02
  # Whether to weigh experts by their numbers of tracklets, pool similar experts, and add their tracklets' scatter
  # to the variance. The paper does none of these.
  use_members: true
  # The time constant, in seconds, with which an object's speed relaxes to the codewords'. Higher trusts its own
  # speed for longer. At 0, as in the paper, its own speed is ignored.
  speed_time_constant: 4.0
  # The code that fits the Gaussian processes: the built-in `batched`, or GPy, which is much slower.
  engine: "batched"

# The `hmm` prior.
hmm:
  # The Kullback-Leibler divergence beyond which a motion pattern starts a new state. Higher gives fewer states,
  # which need less footage and tell fewer motions apart.
  threshold: 1.0
  # The most states in a cell. More tell more motions apart, and take more time, memory and footage.
  states: 8
  # The number of Baum-Welch rounds. More fit the transition probabilities more closely, and take longer.
  iterations: 6
  # What the HMMs observe: each cuboid's whole distribution of gradients, or only its flow vector, as in the paper's
  # comparison.
  features: "gradients"
  # When predicting an object's motion, discount the states that show an empty cell. The paper does not, since its
  # crowds leave no cell empty.
  occupied: true
  # The share of a predicted pattern that comes from the last cuboids in and around the cell. The rest comes from
  # the HMM, and in the paper all of it does. Higher follows motion that the cell has no state for, and makes less
  # use of what was learned.
  persistence: 0.8
  # The implementation of Baum-Welch: the built-in one, or the slower pomegranate, which is an extra.
  engine: "batched"

# `track --method dp`, `dp-nms` and `ssp`.
flow:
  # A detection costs this value minus its calibrated confidence. Higher gives fewer false tracks, and more misses.
  threshold: 0.3
  # The cost of a track's birth and death together. Higher drops short tracks, both false and true.
  track_cost: 2.0
  # A constant cost of every link. Higher drops weak tracks. The published solvers charge nothing.
  link_cost: 0.0
  # Whether a link also costs -log connectivity. By default it does with any prior but `none`.
  use_connectivity: null
  # The smallest IoU of two boxes that may be linked. Higher confuses fewer neighbours, but loses fast objects.
  overlap: 0.2
  # The smallest ratio of the heights of two linked boxes. Higher makes fewer wrong links, but breaks more tracks.
  size_ratio: 0.7
  # The number of frames that a link may skip. Higher bridges more missed detections, and takes longer. The
  # published solvers allow none, so one missed detection ends a track.
  skip: 1
  # dp-nms: each chosen path removes the boxes that overlap its own by more than this IoU. Higher keeps more objects
  # that overlap, and more duplicates.
  suppression: 0.4
  # dp, ssp: of two boxes whose IoU exceeds this value, the weaker is ignored. Higher keeps more objects that
  # overlap, and more of any duplicates that the detector leaves.
  input_suppression: 1.0

# `track --method mdl`.
mdl:
  # The duration of a clip, in seconds. Clips overlap by half. Longer clips bridge longer gaps, but sampled paths
  # stray further from the objects.
  clip: 1.4
  # The number of hypotheses sampled through each detection. More find better paths, and take longer.
  samples: 12
  # Detections with a lower calibrated confidence are ignored. Higher gives fewer false tracks, and more misses.
  least_confidence: 0.3
  # Of two boxes whose IoU exceeds this value, the weaker is ignored. Higher keeps more objects that overlap, and
  # more of any duplicates that the detector leaves.
  input_suppression: 1.0
  # Whether a detection's saving is proportional to its score, so that weak detections alone make no track. In the
  # paper, all detections count equally.
  weigh_by_score: true
  # The cost of a hypothesis per frame of the clip: the paper's k1 divided by the frames. Higher drops false tracks,
  # and also objects that are seldom detected.
  model_cost: 0.15
  # The weight of a detection's misfit to its hypothesis: the paper's k2. Higher accepts only closer detections.
  error_cost: 0.1
  # The distance from a hypothesis, in box heights, at which a detection's likelihood has fallen to 1/e. Higher
  # tolerates rougher paths, but confuses neighbours.
  falloff: 0.4
  # Whether a detection's distance is measured to where the hypothesis is at that time. The paper measures to the
  # path's closest point.
  timed: true

# The settings of `track --method persistent`.
persistent:
  # The seconds that a track may go unseen. Longer bridges longer occlusions, and risks joining two objects.
  patience: 5.0
  # The standard deviation of a detection's position, in object sizes. Higher accepts noisier and wrong boxes.
  noise: 0.13
  # The greatest Mahalanobis distance of a match. Higher breaks fewer tracks, and switches more ids.
  gate: 3.5
  # A detection must reach this calibrated confidence to start a track, and half of it to continue one.
  least_confidence: 0.5
  # The seconds' worth of detections that confirm a track. Longer drops more false tracks, and brief true ones.
  confirmation: 0.4
  # Weigh the particles' estimate and the detection by their transition probabilities, in place of equally.
  weighted: false
  # Infer the path through an occlusion from both its ends, or, as the paper does, from its start alone.
  hidden_path: "both ends"
  # Move weighted particles on frame by frame, as the paper does. Off, they are drawn anew from the last estimate.
  propagate: false
  # Keep each propagated particle near its own velocity. Use this with a prior that knows only the position.
  smooth: false
  # Rank matches by their density and change of size, or, as the paper does, by Mahalanobis distance alone.
  matching: "density"

# Settings of `track --method groups`, which labels strokes: stretches of unambiguous tracking.
groups:
  # The longest gap between two strokes that may be linked, in seconds. Raising it bridges longer occlusions, and
  # allows more wrong links.
  longest_gap: 3.0
  # The highest mean speed across a gap between linked strokes, in object sizes per second. Raising it follows
  # faster objects, and allows more wrong links.
  top_speed: 2.0
  # The probability that a stroke linked to earlier ones is a new object. Raising it gives fewer swapped identities
  # and more broken tracks.
  new: 0.02
  # The relative weight of a stroke holding all the objects of one earlier stroke. Raise it to keep groups whole.
  occlusion: 0.3
  # The relative weight of a stroke holding objects from two earlier strokes. Raise it to form more groups.
  merging: 0.4
  # The relative weight of a stroke holding part of an earlier stroke's group. Raise it for more splits.
  splitting: 0.3
  # The weight of a link between strokes that touch, against 1 for a link across a gap. Objects seldom vanish in
  # plain view, so it is high. The paper's is 1.
  contact: 10.0
  # The number of dominant colours that describe a stroke. Raising it gives colour more weight, and takes longer.
  colours: 5
  # The probability that a stroke's dominant colour matches one of its own object's. Raising it penalises a mismatch
  # more, which separates objects better unless the lighting varies.
  match: 0.85
  # Let a stroke hold several objects. Off, every stroke is one object, as in the paper's section 5.
  allow_groups: true
  # Also score a label by the stroke's number of detections, and by where each member was heading. The paper uses
  # colours alone.
  use_geometry: true
  # Take the likeliest joint labelling, as the paper does. Off, each label is the likeliest given the later ones.
  joint: false
  # Update the labels each time a stroke begins, from the frames seen so far, as the paper does. This is slower, and
  # adds each stroke's first label to the output of `--network`. Off, the whole recording is labelled at once.
  recursive: false
  # With `recursive`, a stroke's colours and size are measured over at most this many seconds from its start.
  # Raising it gives steadier measurements and slower updates.
  evidence_seconds: 3.0
  # Label the strokes. Off, each stroke is a track of its own, with no filtering or smoothing.
  label: true
  # The most joint labellings that inference keeps at a time; the less likely are pruned. Raising it is more exact
  # in a crowd, and slower.
  table_rows: 300

# `track --method particle`.
particle:
  # The number of particles for each target. More find the best match more reliably, and take longer.
  particles: 100
  # How a box is matched to its target: by the colours of its foreground, by the paper's template of gradients, or
  # by a plain colour histogram.
  likelihood: "foreground"
  # The paper's C, for grey levels from 0 to 1: the variance of the gradient template's match is this times the
  # predicted variance of the temporal gradient. Higher trusts the motion more and the template less.
  scaling: 50.0
  # A constant standard deviation for the gradient template's match, in radians, in place of the one that `scaling`
  # predicts at each place. Higher trusts the motion more and the template less.
  match_deviation: null
  # Discount the sides of a gradient template, which are mostly background. The paper does not.
  taper: true
  # The share of a gradient template that is replaced each second; 0 in the paper. Higher follows a change of pose,
  # and drifts sooner.
  renewal: 0.5
  # The share of particles that keep their own velocity through a tenth of a second, at any frame rate; the others
  # draw one from the prior. Higher relies on the target's own motion more, and on the crowd's less. 0 is the
  # paper's transition; 1 is autoregressive motion, without the prior.
  inertia: 0.9
  # The random change in a kept velocity over one second, in object sizes per second. Higher follows sharper turns,
  # and strays sooner while a target is hidden.
  agility: 0.45
  # With the hmm prior, the mean of a drawn move. `centre` is the predicted flow at the box's centre, and `all` that
  # of all cuboids under the box. `mixture` is the cell's long-run mixture of flows, and `field` its one long-run
  # mean. Two are controls: `none` is no move, and `own` repeats the particle's last. All have the same covariance.
  flow: "centre"
  # With the hmm prior, a constant standard deviation for a drawn move, in the cuboids' working pixels a frame, in
  # place of the predicted cuboid's. Higher searches more widely, and strays to a neighbour sooner.
  flow_deviation: null
  # Let a box grow and shrink with the scene's object size as it moves.
  use_perspective: true
  # The seconds that a target may go unseen before it is lost. Higher outlasts longer occlusions, and follows a
  # wrong guess for longer.
  patience: 3.0

# `track --method template`.
template:
  # How a template may move: by `translation` alone, or by an `affine` warp, which suits rigid things such as faces
  # and vehicles.
  state: "translation"
  # Where alignments start. `deterministic` tiles the predicted move's distribution with learned basins of
  # attraction; `random` draws a fixed number of starts from it.
  sampling: "deterministic"
  # The number of random starts for each target in each frame. More find a large move more often, and take longer.
  samples: 8
  # The share of the template that is replaced each frame. Higher follows a change of appearance, and drifts sooner.
  # 1 aligns each frame to the one before, as the paper does.
  refresh: 0.15
  # The seconds that a target may go unseen before it is lost. Higher outlasts longer occlusions, and follows a
  # wrong guess for longer.
  patience: 2.0
