# Hundreds in view, mostly half hidden. Use a network or your own detections: blobs cannot separate such a crowd.
detector:
  classes: [0]
  overlap: 0.7 # neighbours truly overlap
  least_cover: 0.2
tracklets:
  per_second: 1000
linker:
  longest_gap: 4 # over a longer gap, too many other people match
  revisions: 3
hmm:
  occupied: false
particle:
  likelihood: gradient # there is little background to tell foreground from
