"""Short drives for the live tests."""

from ckf_localizer.recordings.simulator import Gnss, Imu, Leg, Route, Scenario

MODELS = ["coordinated_turn", "inertial"]
DATUM = [49.0, 8.4, 115.0]  # the simulator's origin


def drive(duration_s=25, **changes):
    """Pulls away and weaves, which shows yaw within about ten seconds."""
    route = Route([Leg(2), Leg(4, 8)], [Leg(4, 8, 20), Leg(4, 5, -20)], course_deg=30)
    sensors = {"imu": Imu(rate_hz=50), "gnss": Gnss(drift_m=0.2, white_m=0.2)}
    return Scenario(route, duration_s, **sensors | changes)


def during(scenario, begin_s, end_s):
    return [entry for entry in scenario if begin_s <= scenario.elapsed_s(entry[0]) < end_s]
