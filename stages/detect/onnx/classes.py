"""The names of a network's classes, and those that are wanted."""

from collections.abc import Mapping, Sequence

from ...core.errors import SceneMotionError

_COCO_NAMES = (
    "person, bicycle, car, motorcycle, airplane, bus, train, truck, boat, traffic light, fire hydrant, stop sign, "
    "parking meter, bench, bird, cat, dog, horse, sheep, cow, elephant, bear, zebra, giraffe, backpack, umbrella, "
    "handbag, tie, suitcase, frisbee, skis, snowboard, sports ball, kite, baseball bat, baseball glove, skateboard, "
    "surfboard, tennis racket, bottle, wine glass, cup, fork, knife, spoon, bowl, banana, apple, sandwich, orange, "
    "broccoli, carrot, hot dog, pizza, donut, cake, chair, couch, potted plant, bed, dining table, toilet, tv, "
    "laptop, mouse, remote, keyboard, cell phone, microwave, oven, toaster, sink, refrigerator, book, clock, vase, "
    "scissors, teddy bear, hair drier, toothbrush"
)
COCO = _COCO_NAMES.split(", ")
COCO_IDS = [number for number in range(1, 91) if number not in (12, 26, 29, 30, 45, 66, 68, 69, 71, 83)]
"""The data set's own ids for its 80 classes, which DETR and RF-DETR keep."""
OTHER_SPELLINGS = {"motorbike": "motorcycle"}
MIN_COCO_NAMES = 70
"""A network with this many of COCO's names is a COCO network, though it spells a few in its own way."""
TRAFFIC = ("person", "bicycle", "car", "motorcycle", "bus", "truck")
"""The classes that are kept by default from a COCO network."""
ANIMALS = ("bird", "cat", "dog", "horse", "sheep", "cow")
"""Other classes whose boxes are accepted as the cause of moving foreground."""


def network_class_names(stated: object, count: int | None) -> dict[int, str]:
    """Return the class names that the metadata states, or else COCO's if the network has `count` = 80 classes."""
    if isinstance(stated, dict | list) and stated:
        pairs = stated.items() if isinstance(stated, dict) else enumerate(stated)
        return {
            int(number): OTHER_SPELLINGS.get(str(name), str(name)) for number, name in pairs if str(number).isdecimal()
        }
    return dict(enumerate(COCO)) if count == len(COCO) else {}


def traffic_classes(names: Mapping[int, str]) -> list[int]:
    """Return the numbers of the classes of people and road vehicles, or none unless these are COCO's classes."""
    numbers = [number for number, name in names.items() if name.lower() in TRAFFIC]
    is_coco = len({name.lower() for name in names.values()} & set(COCO)) >= MIN_COCO_NAMES
    return numbers if is_coco and len(names) <= COCO_IDS[-1] + 1 and len(numbers) == len(TRAFFIC) else []


def wanted_classes(asked: Sequence[int | str] | str | None, names: Mapping[int, str], network: str) -> list[int] | None:
    """Return the numbers of the classes that `detector.classes` asks for, or None for all classes.

    The default is people and road vehicles for a COCO network, and all the classes of any other.
    """
    numbers = {name.lower(): number for number, name in names.items()}
    if isinstance(asked, str):
        return None
    if not asked:
        return traffic_classes(names) or None
    for each in asked:
        if isinstance(each, str) and each.lower() not in numbers:
            known = f"it has {', '.join(names.values())}" if names else "give detector.classes by number, such as [0]"
            raise SceneMotionError(f"{network} names no class {each!r}; {known}.")
        if isinstance(each, int) and names and each not in names:
            raise SceneMotionError(f"{network} has no class {each}; its classes are numbered 0 to {max(names)}.")
    return [numbers[each.lower()] if isinstance(each, str) else each for each in asked]
