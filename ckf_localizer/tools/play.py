"""Publishes a recording on the node's topics, with /clock and its static transforms.

Start the node with use_sim_time:=true. Of the settings, only the topics matter here.
"""

from __future__ import annotations

import argparse
import math
import signal
import sys
import time
from itertools import combinations
from typing import TYPE_CHECKING, NoReturn

from tqdm import tqdm

from ..messages.table import SENT_AS
from ..recordings import Recording, RecordingError
from ..ros import MISSING_ROS
from .options import add_recording_arguments, add_settings_arguments, recording_from, settings_from

if TYPE_CHECKING:
    from ..ros.player import Player

_SETTLE_S = 0.5  # a subscriber finds us a moment after we find it, and needs time for the last


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recording_arguments(parser)
    parser.add_argument(
        "--rate", metavar="R", type=_positive, default=1.0, help="speed; 1 is as recorded"
    )
    parser.add_argument(
        "--wait", metavar="S", type=_positive, default=10.0,
        help="how long to wait for subscribers before playing anyway (10 s)",
    )  # fmt: skip
    parser.add_argument("--namespace", metavar="NS", default="", help="the node's namespace")
    parser.add_argument(
        "--namespaced-tf", action="store_true", help="put tf_static in that namespace too"
    )
    add_settings_arguments(parser)


def run(args: argparse.Namespace) -> int:
    """Ctrl-C is the usual way to end a player, and no failure."""
    previous = signal.getsignal(signal.SIGINT)
    try:
        _run(args)
    except KeyboardInterrupt:
        previous = signal.SIG_IGN
    finally:
        signal.signal(signal.SIGINT, previous)
    return 0


def _interrupt_once(number: int, frame: object) -> NoReturn:
    signal.signal(number, signal.SIG_IGN)  # `ros2 launch` repeats it
    raise KeyboardInterrupt


def _run(args: argparse.Namespace) -> None:
    recording, settings = recording_from(args), settings_from(args)
    kinds = {name: settings.setups[name].values["kind"] for name in recording.sources}
    if own := [name for name, kind in kinds.items() if kind not in SENT_AS]:
        print(
            f"Not played: {', '.join(own)}. A class reads messages but cannot write them: use "
            "`ros2 bag play`.", file=sys.stderr,
        )  # fmt: skip
    topics = {name: settings.setups[name].topic for name in kinds if name not in own}
    topics = {name: topic for name, topic in topics.items() if topic != "none"}
    for (one, topic), (other, other_topic) in combinations(topics.items(), 2):
        if topic == other_topic and kinds[one] != kinds[other]:
            raise RecordingError(
                f"{one} and {other} cannot both be played on {topic}: each is sent as a message "
                "of its own. Leave the topics at their defaults, here and in the node"
            )
    try:
        import rclpy
        from rclpy.exceptions import NameValidationException
        from rclpy.signals import SignalHandlerOptions
        from rclpy.validate_namespace import validate_namespace

        from ..ros.player import Player
    except ImportError as error:
        raise RecordingError(f"{MISSING_ROS} ({error})") from error
    remaps = ["--ros-args", "-r", "/tf_static:=tf_static"] if args.namespaced_tf else []
    rclpy.init(args=remaps, signal_handler_options=SignalHandlerOptions.NO)
    try:
        validate_namespace("/" + args.namespace.lstrip("/"))
        node = rclpy.create_node(
            "ckf_player", namespace=args.namespace, start_parameter_services=False
        )
        player = Player(node, topics, kinds=kinds)
        # No sooner: a library that is interrupted while it loads reports another error.
        signal.signal(signal.SIGINT, _interrupt_once)
        _play(player, recording, args.rate, args.wait)
        node.destroy_node()
    except NameValidationException as error:
        raise RecordingError(str(error).rstrip(" ^")) from error
    finally:
        rclpy.try_shutdown()


def _play(player: Player, recording: Recording, rate: float, wait_s: float) -> None:
    deadline_s = time.monotonic() + wait_s
    while (unheard := player.unheard()) and time.monotonic() < deadline_s:
        time.sleep(0.05)
    if unheard:
        print(f"Nobody subscribes to {', '.join(unheard)}; playing anyway.", file=sys.stderr)
    time.sleep(_SETTLE_S)
    total = recording.item_count or None
    with tqdm(recording, total=total, unit=" messages", leave=False, disable=None) as items:
        player.play(items, rate)
    time.sleep(_SETTLE_S)
    for finding in recording.findings:
        print(finding, file=sys.stderr)
    print(
        "Played " + ", ".join(f"{n} {sensor}" for sensor, n in player.sent.items()) + " messages."
    )


def _positive(text: str) -> float:
    try:
        if 0 < (value := float(text)) < math.inf:
            return value
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"'{text}' is not a positive number")
