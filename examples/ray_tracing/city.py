"""Channels in the centre of Munich, ray-traced by Sionna RT in the scene that comes with it."""

import fcntl
import hashlib
from functools import cache
from importlib.metadata import version
from pathlib import Path

import numpy as np
import xarray as xr

#: Three lamp posts, as (x, y) in the scene's metres.
SITES = np.array([[45.0, 90.0], [-75.0, -85.0], [75.0, -125.0]])
BS_HEIGHT_M, USER_HEIGHT_M = 10.0, 1.5
RAYS, MAX_BOUNCES = 100_000, 4
TRACED = Path("results/traced")


def gains(seed, settings):
    """The channel model. A network is traced once, and kept for the other points of a sweep."""
    network = {
        "seed": seed,
        "users": settings.users,
        "radius_m": settings.cell_radius_m,
        "carrier_hz": settings.carrier_ghz * 1e9,
        "subchannels": settings.subchannels,
        "spacing_hz": settings.subchannel_bandwidth_hz,
    }
    recipe = Path(__file__).read_bytes() + f"{network}{version('sionna-rt')}".encode()
    file = TRACED / f"{hashlib.sha256(recipe).hexdigest()[:20]}.nc"
    TRACED.mkdir(parents=True, exist_ok=True)
    with file.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # A job that needs the same network waits for it.
        if not file.exists():
            trace(**network).to_netcdf(unfinished := file.with_suffix(".part"))
            unfinished.replace(file)
    return xr.load_dataset(file)


def trace(seed, users, radius_m, carrier_hz, subchannels, spacing_hz):
    """Place the users, and trace every link in one direction: the other has the same gain."""
    rt, scene = load_city()
    scene.frequency = carrier_hz
    places = place_users(seed, users, radius_m)
    nodes = [[*xy, BS_HEIGHT_M] for xy in SITES.tolist()]
    nodes += [[*xy, USER_HEIGHT_M] for xy in places.tolist()]
    offsets_hz = (np.arange(subchannels) - (subchannels - 1) / 2) * spacing_hz
    solver = rt.PathSolver(deterministic=True)

    # One transmitter at a time, to save memory. Its receivers are the nodes after it.
    gain = np.zeros((len(nodes), len(nodes), subchannels))
    for name in [*scene.transmitters, *scene.receivers]:
        scene.remove(name)
    scene.add([rt.Receiver(f"node{i}", position=node) for i, node in enumerate(nodes)])
    for i, node in enumerate(nodes[:-1]):
        scene.remove(f"node{i}")
        scene.add(rt.Transmitter("sender", position=node))
        # Without refraction no ray passes through a building, whose inside the scene lacks.
        paths = solver(scene, MAX_BOUNCES, samples_per_src=RAYS, refraction=False, diffraction=True)
        gain[i, i + 1 :] = gain[i + 1 :, i] = abs(frequency_response(paths, offsets_hz)) ** 2
        scene.remove("sender")

    bs, user = slice(len(SITES)), slice(len(SITES), None)
    return xr.Dataset(
        {
            "gain_dl": (("bs", "user", "subchannel"), gain[bs, user]),
            "gain_ul": (("bs", "user", "subchannel"), gain[bs, user]),
            "gain_user_user": (("user_tx", "user", "subchannel"), gain[user, user]),
            "gain_bs_bs": (("bs_tx", "bs", "subchannel"), gain[bs, bs]),
            "bs_x_m": ("bs", SITES[:, 0]),
            "bs_y_m": ("bs", SITES[:, 1]),
            "user_x_m": ("user", places[:, 0]),
            "user_y_m": ("user", places[:, 1]),
        }
    )


def frequency_response(paths, offsets_hz):
    """Σ a·exp(-2πj·f·τ) over the paths, as [receiver, subchannel].

    `paths.cfr` sums in single precision, where the order of the paths changes the last digits
    from run to run. `ibfd verify` would then not recognise the gains.
    """
    a, delay_s = paths.cir(normalize_delays=False, out_type="numpy")
    a, delay_s = (x.reshape(len(x), x.size // len(x), 1) for x in (a, delay_s))
    return (a * np.exp(-2j * np.pi * offsets_hz * delay_s.astype(float))).sum(axis=1)


def place_users(seed, users, radius_m):
    """Points that are uniform over the open ground within `radius_m` of a site."""
    low, high = SITES.min(axis=0) - radius_m, SITES.max(axis=0) + radius_m
    points = np.random.default_rng(seed).uniform(low, high, (1000 * users, 2))
    is_near = np.linalg.norm(points[:, None] - SITES, axis=2).min(axis=1) <= radius_m
    return points[is_near & (roof_height_m(points) < 0.5)][:users]


def roof_height_m(points):
    """The height of what a ray from the sky hits at each point [point, (x, y)]."""
    scene = load_city()[1]
    import mitsuba as mi

    x, y = (mi.Float(np.ascontiguousarray(axis, dtype=np.float32)) for axis in points.T)
    hit = scene.mi_scene.ray_intersect(mi.Ray3f(mi.Point3f(x, y, 500), mi.Vector3f(0, 0, -1)))
    return 500 - hit.t.numpy()


@cache
def load_city():
    """Sionna RT and its scene. Imported here, since checking a config imports this file too."""
    from sionna import rt

    scene = rt.load_scene(rt.scene.munich)
    antenna = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
    scene.tx_array = scene.rx_array = antenna
    return rt, scene
