corrections:
  - {action: delete, time: 17.75, at: [103, 240]}
  - {action: class, time: 3.42, at: [103, 240], class: van}
  - {action: split, time: 15.25, at: [201, 222]}
  - {action: join, time: 14.5, at: [172, 232], to: {time: 15.25, at: [201, 222]}}
  - {action: add, time: 8.0, line: west, direction: out, class: van}
  - {action: confirm, time: 0.17, at: [100, 242], line: west, direction: in}
checked:
  - {start: 0, end: 10, line: west, counts: {in: 3, out: 1}}
