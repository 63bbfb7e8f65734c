# People on foot: they stop, stand about and turn back.
detector:
  classes: [0] # with a COCO model, people only
linker:
  longest_gap: 15
