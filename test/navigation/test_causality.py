"""The output depends on the messages so far, and on nothing else."""

from dataclasses import replace

from tracking import scene, track

from ckf_localizer import Fix
from ckf_localizer.recordings.simulator import DualAntenna, Gnss, Velocity, Wheel, motions

DRIVE = scene(
    motions.town_drive(), 40, gnss=Gnss(latency_s=0.3), velocity=Velocity(), wheel=Wheel(),
    heading=DualAntenna(),
)  # fmt: skip


def as_bytes(estimates):
    return [(e.stamp_ns, e.status, e.packed) for e in estimates]


def test_later_messages_change_nothing_before_them(model):
    stream = list(DRIVE)
    half = len(stream) // 2
    other_end = [
        (
            ns,
            replace(item, latitude_deg=item.latitude_deg + 1e-5) if isinstance(item, Fix) else item,
        )
        for ns, item in stream[half:]
    ]
    whole, cut, changed = (
        as_bytes(track(each, model=model, vehicle="car")[0])
        for each in (stream, stream[:half], stream[:half] + other_end)
    )
    assert len(cut) > 900
    assert whole[: len(cut)] == cut == changed[: len(cut)]
    assert whole[-1] != changed[-1]


def test_two_runs_give_the_same_bytes(model):
    first, second = (as_bytes(track(DRIVE, model=model)[0]) for _ in range(2))
    assert first and first == second
