"""`make data`: say which of the public sets are missing, and where to get them."""

from bench import DATA

DETECTIONS = {
    "PETS09-S2L1": "acf frcnn",
    "MOT17-02": "dpm frcnn sdp yolox",
    "MOT17-09": "dpm frcnn sdp yolox",
    "MOT20-01": "yolox",
}
SIMULATED = "BEE2418 SDD-gates-2 SDD-gates-4 DETRAC-40714 DETRAC-40892 DETRAC-39401 DETRAC-40712"
WIDE = {"WILDTRACK-5": "fairmot", "CAMPUS-IP2": "yolov8", **dict.fromkeys(SIMULATED.split(), "simulated")}
TRAJECTORIES = "grand-central edinburgh eth zara01 students003 karlsruhe-junction"
OTHER_VIDEOS = "MOT20-01-half DETRAC-40852 DETRAC-39031 CAVIAR-Walk3 flies"
CLIPS = (
    "campus-path city-road close-door dark-square-2 freeway-1 junction motorway-cctv one-by-one shop-front train-door "
    "wet-night"
)
SETS = {
    "MOTChallenge, motchallenge.net": [
        *(f"mot/{name}/{file}" for name in DETECTIONS for file in ("seqinfo.ini", "gt/gt.txt")),
        *(f"mot/{name}/det/{detector}.txt" for name, detectors in DETECTIONS.items() for detector in detectors.split()),
        *(f"mot/{file}" for file in ("PETS09-S2L1/video.mp4", "PETS09-S2L1/targets.csv", "MOT17-09/video.mp4")),
    ],
    "WILDTRACK, CAMPUS, BEE24, Stanford Drone and UA-DETRAC": [
        f"mot/{name}/{file}"
        for name, detector in WIDE.items()
        for file in ("seqinfo.ini", "gt/gt.txt", f"det/{detector}.txt")
    ],
    "MOTChallenge, UA-DETRAC, CAVIAR and DREEM": [
        *(f"mot/DETRAC-{number}/gt/ignore.txt" for number in (40852, 39031)),
        "mot/MOT20-01-half/det/yolox.txt",
        *(f"mot/{name}/{file}" for name in OTHER_VIDEOS.split() for file in ("video.mp4", "gt/gt.txt")),
    ],
    "the repositories that data/README.md names": [
        f"crossings/{name}/{file}" for name in CLIPS.split() for file in ("seqinfo.ini", "zones.yaml", "crossings.csv")
    ],
    "the UCSD Anomaly Detection Dataset, svcl.ucsd.edu": [
        "ucsd-ped2/anomalous.csv",
        *(f"ucsd-ped2/train/{clip:02d}.mp4" for clip in range(1, 17)),
        *(f"ucsd-ped2/test/{clip:02d}.mp4" for clip in range(1, 12, 2)),
    ],
    "changedetection.net": [
        f"cdnet/{name}/{file}" for name in ("highway", "pedestrians", "fall") for file in ("video.mp4", "masks.zip")
    ],
    "each scene's authors": [f"trajectories/{name}.csv" for name in TRAJECTORIES.split()],
    "OpenCV's and Intel's samples, UA-DETRAC and PETS 2001": [
        f"unlabelled/{file}"
        for file in ("vtest.avi", "intersection.mp4", "pets2001.mp4", "room.mp4", "overhead-cars.mp4")
    ],
}

if __name__ == "__main__":
    missing = {
        origin: absent for origin, files in SETS.items() if (absent := [f for f in files if not (DATA / f).is_file()])
    }
    for origin, files in missing.items():
        print(f"From {origin}:", *files, sep="\n  ")
    print(
        f"{DATA} lacks the files above; data/README.md says how to lay them out." if missing else f"{DATA} is complete."
    )
    raise SystemExit(bool(missing))
