"""Forecasting, rejoining behind an occluder, and paths under it, on the six trajectory scenes."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
from bench import DATA, OUT, markdown, need, publish

from scenemotion import pipeline as api

SEEN, AHEAD = 3.2, 4.8
PRIORS = ("none", "global", "gaussian", "kde", "codebook", "nearest", "auto")
PLAIN = {"track.prior": "none", "linker.use_layout": False}


@dataclass(frozen=True)
class Place:
    name: str
    fps: float
    step: float
    hidden: tuple[float, float, float, float]
    rejoining: float
    """The baseline's F1: a constant-velocity assignment that is told the box, at its best gate."""

    @cached_property
    def rows(self) -> pd.DataFrame:
        rows = pd.read_csv(DATA / "trajectories" / f"{self.name}.csv").drop_duplicates(["track_id", "frame"])
        return rows.assign(time=rows["frame"] / self.fps).sort_values(["track_id", "frame"], ignore_index=True)

    @cached_property
    def cut(self) -> float:
        return self.rows.groupby("track_id")["frame"].min().quantile(2 / 3)

    @property
    def later(self) -> pd.DataFrame:
        return self.rows[self.rows.groupby("track_id")["frame"].transform("min") > self.cut]

    def save(self, rows: pd.DataFrame, name: str) -> Path:
        path = OUT / "trajectories" / self.name / f"{name}.parquet"
        path.parent.mkdir(parents=True, exist_ok=True)
        rows.to_parquet(path, index=False)
        return path

    @cached_property
    def scene(self) -> Path:
        early = self.save(self.rows[self.rows["frame"] < self.cut], "early")
        return api.learn(early, early.with_name("scene.npz"), quiet=True)

    def is_hidden(self, rows: pd.DataFrame) -> pd.Series:
        left, top, right, bottom = self.hidden
        return rows["x"].between(left, right, "neither") & rows["y"].between(top, bottom, "neither")

    def windows(self) -> np.ndarray:
        """Positions at even steps over every unbroken stretch. Shape: (windows, seen + ahead, 2)."""
        count, found = round((SEEN + AHEAD) / self.step), []
        for _, track in self.later.groupby("track_id"):
            times = track["time"].to_numpy()
            grid = np.arange(times[0], times[-1] + 1e-6, self.step)
            points = np.column_stack([np.interp(grid, times, track[axis]) for axis in "xy"])
            points[np.abs(times[np.searchsorted(times, grid - 1e-6)] - grid) > self.step / 2] = np.nan
            found += [points[start : start + count] for start in range(len(grid) - count + 1)]
        return np.array([window for window in found if np.isfinite(window).all()])


PLACES = [
    Place("grand-central", 25, 0.8, (882, 353, 1208, 549), 0.851),
    Place("edinburgh", 9, 0.4, (149, 118, 345, 272), 0.876),
    Place("eth", 15, 0.4, (288, 196, 348, 314), 0.964),
    Place("zara01", 25, 0.4, (255, 270, 465, 380), 0.960),
    Place("students003", 25, 0.4, (343, 187, 513, 319), 0.781),
    Place("karlsruhe-junction", 10, 0.4, (-18, -36, 0, -22), 0.900),
]


def forecasting(place: Place) -> list:
    """The baseline's ADE, then each prior's as a share of it."""
    windows, seen = place.windows(), round(SEEN / place.step)
    past, future = windows[:, :seen], windows[:, seen:]
    ahead = np.arange(1, future.shape[1] + 1)[:, None]
    plain = [past[:, -1:] + (past[:, -1:] - past[:, [-1 - k]]) / k * ahead for k in (1, 2, 3)]
    baseline = min(np.linalg.norm(guess - future, axis=2).mean() for guess in plain)
    track, moment = np.divmod(np.arange(len(past) * seen), seen)
    rows = pd.DataFrame(
        {"track_id": track, "time": moment * place.step, "x": past[..., 0].ravel(), "y": past[..., 1].ravel()}
    )
    shares = []
    for prior in PRIORS:
        errors = []
        for _, block in rows.groupby(track // 10_000):  # a frame may hold no more rows than this
            found = api.predict(place.save(block, "seen"), place.scene, horizon=AHEAD, step=place.step, prior=prior)
            guess = found[["x", "y"]].to_numpy().reshape(-1, future.shape[1], 2)
            errors.append(np.linalg.norm(guess - future[block["track_id"].unique()], axis=2))
        shares.append(float(np.concatenate(errors).mean() / baseline))
    return [place.name, float(baseline), *shares]


def rejoining(place: Place, settings: dict) -> float:
    """F1 over pairs of consecutive pieces."""
    hidden = place.is_hidden(place.rows)
    piece = ((place.rows["track_id"].diff() != 0) | hidden.shift(fill_value=False)).cumsum()
    pieces = place.rows.assign(piece=piece)[~hidden]
    shuffled = np.random.default_rng(0).permutation(piece.max() + 1)[pieces["piece"]]
    given = pieces[["frame", "time", "x", "y"]].assign(track_id=shuffled, row=pieces.index)
    found = api.repair(given, set=settings, quiet=True).dropna(subset="row")

    def links(rows: pd.DataFrame) -> set:
        rows = rows.sort_values(["track_id", "frame"])
        joins = (rows["track_id"].diff() == 0).fillna(False) & (rows["piece"].diff() != 0)
        return set(zip(rows["piece"].shift()[joins], rows["piece"][joins]))

    true, made = links(pieces), links(found.assign(piece=piece[found["row"].astype(int)].to_numpy()))
    return 2 * len(true & made) / (len(true) + len(made))


def kalman_path(seen: pd.DataFrame, times: np.ndarray) -> np.ndarray:
    """A constant-velocity Kalman filter's prediction, with noise in proportion to the track's speed."""
    clock, points = seen["time"].to_numpy(), seen[["x", "y"]].to_numpy()
    state, covariance = np.array([points[0], [0, 0]]), np.diag([0.01, 100.0])
    for dt, point in zip(np.diff(clock), points[1:]):
        move = np.array([[1, dt], [0, 1]])
        state, covariance = (
            move @ state,
            move @ covariance @ move.T + 0.1 * np.array([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]]),
        )
        gain = covariance[:, :1] / (covariance[0, 0] + 0.005)
        state, covariance = state + gain * (point - state[0]), covariance - gain * covariance[0]
    return state[0] + np.outer(times - clock[-1], state[1])


def crossings(place: Place, most: int = 150) -> pd.DataFrame:
    """Later tracks that pass through the box once, for up to 12 s, each moved to a time of its own."""
    found: list[pd.DataFrame] = []
    for _, track in place.later.groupby("track_id"):
        under = place.is_hidden(track).to_numpy()
        once = np.abs(np.diff(under.astype(int))).sum() == 2 and not under[:4].any() and not under[-3:].any()
        if once and np.ptp(track["time"][under]) < 12 and len(found) < most:
            frames = track["frame"] - track["frame"].min() + 10**7 + 120_000 * len(found)
            found.append(track.assign(frame=frames, time=frames / place.fps, hidden=under))
    return pd.concat(found)


def inferred(place: Place, tracks: pd.DataFrame, path: str, scene: Path) -> pd.DataFrame:
    """The hidden rows, with where `persistent` puts them as x_found, y_found; NaN where it lost the track."""
    boxes = place.save(tracks.loc[~tracks["hidden"], ["frame", "time", "x", "y"]], "crossings")
    settings = {"persistent.hidden_path": path, "persistent.patience": 14}
    found = api.track(boxes, scene=scene, method="persistent", set=settings, quiet=True)
    found = found.loc[found["filled"], ["frame", "x", "y"]].drop_duplicates("frame")
    return tracks[tracks["hidden"]].merge(found, "left", "frame", suffixes=("", "_found"))


def kalman_paths(tracks: pd.DataFrame) -> np.ndarray:
    """For the hidden rows. It is told which rows belong together."""
    return np.concatenate(
        [
            kalman_path(track[~track["hidden"].cummax()], track["time"][track["hidden"]].to_numpy())
            for _, track in tracks.groupby("track_id")
        ]
    )


def occlusion(place: Place) -> list:
    tracks = crossings(place)
    forward, both = (inferred(place, tracks, path, place.scene) for path in ("forward", "both ends"))
    kept, true = forward["x_found"].notna().to_numpy(), forward[["x", "y"]].to_numpy()
    paths = kalman_paths(tracks), *(rows[["x_found", "y_found"]].to_numpy() for rows in (forward, both))
    errors = [float(np.linalg.norm(path - true, axis=1)[kept].mean()) for path in paths]
    return [place.name, f"{forward['track_id'][kept].nunique()} of {tracks['track_id'].nunique()}", *errors]


def main() -> None:
    need("trajectories")
    rows = [forecasting(place) for place in PLACES]
    mean = ["**Mean**", "", *map(float, np.mean([row[2:] for row in rows], 0))]
    publish("forecast", markdown(["Scene", "Baseline ADE", *(f"`{name}`" for name in PRIORS)], [*rows, mean], 3))
    rows = [[place.name, place.rejoining, rejoining(place, {}), rejoining(place, PLAIN)] for place in PLACES]
    mean = ["**Mean**", *map(float, np.mean([row[1:] for row in rows], 0))]
    publish("rejoining", markdown(["Scene", "Baseline", "`repair`", "without the scene"], [*rows, mean], 3))
    header = ["Scene", "Crossings carried through", "Kalman filter", "`persistent`, forward", "`persistent`, both ends"]
    publish("occlusion", markdown(header, map(occlusion, PLACES), 2))


if __name__ == "__main__":
    main()
