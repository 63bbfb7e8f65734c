"""Lasdas, Timofte and Van Gool, Figs. 1 to 6. Tracking at the junction needs `scenemotion download`."""

from bench import NETWORK

from scenemotion.pipeline.verbs.arguments import configured

from .codebook_paths import fork, simulations, steps
from .codebook_sequences import PRESET, SEQUENCE_COUNT, sequences
from .codebook_tracking import RATE, Experiment, curves, examples, preset_table, score_table
from .gallery import Paper
from .sources import source


def main() -> None:
    paper = Paper(PRESET)
    if not NETWORK:
        print(f"{PRESET}: tracking at the junction is left out, since it needs `scenemotion download`.")
    tracked = sequences()
    pets, junction = tracked[0], source("junction", "crowd")
    shown = [
        (pets.source, pets.scene_file()),
        (junction, junction.scene("codebook", models="codebook", **paper.options)),
    ]
    shown += [(each.source, each.scene_file()) for each in tracked if each.title == "Freeway"]
    steps(paper, *shown[0])
    simulations(paper, *map(list, zip(*shown)))
    fork(paper)
    with configured(paper.options) as config:
        experiments = [Experiment(each, config) for each in tracked]
        boxed = [each for each in experiments if each.has_boxes]
        curves(paper, experiments)
        preset_table(paper, experiments)
        # Under another title, a table that lacks a sequence does not replace the one in the docs.
        part = "" if len(tracked) == SEQUENCE_COUNT else ", in part"
        columns = [(each, each.objective) for each in experiments]
        score_table(paper, f"Accuracy{part}", columns, "On the second halves.", config)
        caption = "The detection rate at one false positive per image, on the second halves."
        score_table(paper, f"Detection rate{part}", [(each, RATE) for each in boxed], caption, config)
        score_table(
            paper, f"HOTA{part}", [(each, "HOTA") for each in boxed], "At the thresholds chosen for MOTA.", config
        )
        examples(paper, experiments[0])
