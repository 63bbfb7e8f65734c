"""Where the network knows things only now and then, as from above: motion finds them, and it names them."""

from collections import deque
from dataclasses import dataclass, field, replace

import numpy as np

from ...core.boxes import iou
from ..detector import NO_CLASS, Answers, Boxes, Shot, Traits, Watcher
from ..motion.detector import MotionDetector
from .guided import GuidedNetwork
from .survey import SURE_SCORE

SAME_OVERLAP = 0.4


@dataclass(frozen=True)
class NamedMotion:
    motion: MotionDetector
    network: GuidedNetwork

    @property
    def traits(self) -> Traits:
        return replace(self.motion.traits, names=self.network.traits.names)

    def start(self) -> "_Watcher":
        return _Watcher(self.motion.start(), self.network.start())


@dataclass
class _Watcher:
    motion: Watcher
    network: Watcher
    unnamed: deque[Boxes] = field(default_factory=deque)

    def feed(self, shot: Shot) -> Answers:
        self.unnamed.extend(moving for _, moving in self.motion.feed(shot))
        return self._named(self.network.feed(shot))

    def finish(self) -> Answers:
        return self._named(self.network.finish())

    def _named(self, answers: Answers) -> Answers:
        return [(shot, _with_classes(self.unnamed.popleft(), found)) for shot, found in answers]


def _with_classes(moving: Boxes, found: Boxes) -> Boxes:
    sure = found.where(found.scores >= SURE_SCORE)
    overlaps = np.column_stack([np.full(len(moving.boxes), SAME_OVERLAP), iou(moving.boxes[:, None], sure.boxes)])
    return moving._replace(labels=np.r_[NO_CLASS, sure.labels][overlaps.argmax(1)])
