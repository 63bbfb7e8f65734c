"""Generated pictures of a street, and a stand-in for a network that finds its coloured boxes."""

import cv2
import numpy as np
from recorders import encode

from scenemotion.stages.detect.onnx.classes import COCO

RED, BLUE, GREEN = (30, 30, 220), (220, 40, 30), (30, 200, 30)
CLASSES = {RED: "car", BLUE: "person", GREEN: "dog"}


def ground(size=(320, 240), seed=0):
    """Grey, with enough texture to steady a camera by."""
    noise = cv2.GaussianBlur(np.random.default_rng(seed).normal(0, 1, size[::-1]), (0, 0), 2.5)
    return np.clip(noise[..., None] / noise.std() * 14 + (115, 125, 120), 0, 255).astype(np.uint8)


GROUND = ground()


def person(image, x, feet, height, colour=(60, 30, 30)):
    def at(across, up):
        return round(x + across * height), round(feet - up * height)

    cv2.ellipse(image, at(0, 0.62), (round(0.19 * height), round(0.26 * height)), 0, 0, 360, colour, -1)
    cv2.circle(image, at(0, 0.91), round(0.09 * height), colour, -1)
    cv2.rectangle(image, at(-0.11, 0.5), at(0.11, 0.02), colour, -1)
    return image


def car(image, left, top, colour=RED, sides=(40, 24)):
    left, top = round(left), round(top)
    cv2.rectangle(image, (left, top), (left + sides[0] - 1, top + sides[1] - 1), colour, -1)
    window = (left + sides[0] // 4, top + sides[1] // 3), (left + sides[0] // 2, top + sides[1] // 2)
    return cv2.rectangle(image, *window, (20, 20, 20), -1)


def filmed(path, count, paint, rate=10):
    return encode(path, count, paint=paint, rate=rate, options={"g": "25", "crf": "16", "preset": "ultrafast"})


class ColourFinder:
    """Knows COCO's names, and finds each colour's blobs if they are large enough in its input."""

    name = "colours"

    def __init__(self, least_pixels=10, colours=CLASSES):
        self.least_pixels, self.colours, self.passes = least_pixels, colours, 0

    def input_size(self):
        return 160, 160

    def metadata(self):
        return {"names": COCO}

    def __call__(self, batch):
        self.passes += 1
        image = batch[0, ::-1].transpose(1, 2, 0) * 255
        rows = [[0, 0, 100, 100, 0, 0]]
        for colour, name in self.colours.items():
            mask = (np.abs(image - colour).sum(-1) < 110).astype(np.uint8)
            for left, top, width, height, _ in cv2.connectedComponentsWithStats(mask)[2][1:]:
                if np.sqrt(width * height) >= self.least_pixels:
                    rows.append([left, top, left + width, top + height, 0.9, COCO.index(name)])
        return {"boxes": np.array(rows, np.float32)}
