"""The `localizer_node` executable."""

from __future__ import annotations

import signal
import sys
import threading
from collections.abc import Sequence

from ..navigation.settings.declaration import SettingsError
from . import MISSING_ROS

BAD_INPUT = 2
_ENDING = (signal.SIGINT, signal.SIGTERM)


def main(argv: Sequence[str] | None = None) -> int:
    # Our own handlers: rclpy's would shut the context down in the middle of a publish.
    signals: list[int] = []
    for number in _ENDING:
        signal.signal(number, lambda number, _: signals.append(number))
    try:
        return _run(list(sys.argv if argv is None else argv), signals)
    except SettingsError as error:
        print(f"localizer_node: {error}", file=sys.stderr)
        return BAD_INPUT
    finally:  # `ros2 launch` repeats a Ctrl-C, and Python drops our handlers as it ends
        for number in _ENDING:
            signal.signal(number, signal.SIG_IGN)


def _run(arguments: list[str], signals: list[int]) -> int:
    try:
        import rclpy
        from rclpy.executors import SingleThreadedExecutor
        from rclpy.signals import SignalHandlerOptions

        from . import parameters
        from .node import LocalizerNode
    except ImportError as error:
        print(f"localizer_node: {MISSING_ROS} ({error})", file=sys.stderr)
        return BAD_INPUT

    files = parameters.files_in(arguments)
    try:
        rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise SettingsError(_refusal(error)) from error
    try:
        node = rclpy.create_node(parameters.NODE_NAME)
        settings = parameters.read(node)
        if settings.managed:  # which only a node can tell
            from .lifecycle import ManagedNode

            node.destroy_node()
            node = ManagedNode(parameters.NODE_NAME)
        localizer = LocalizerNode(node, settings, files)
        executor = SingleThreadedExecutor()
        executor.add_node(node)
        stopping = threading.Event()

        def serve() -> None:
            # Not `spin`: shutting an executor down races with its own thread.
            while not stopping.is_set():
                executor.spin_once()

        services = threading.Thread(target=serve, name="services")
        services.start()
        try:
            localizer.run(lambda: not signals and services.is_alive())
        finally:
            stopping.set()
            executor.create_task(lambda: None)  # `wake` alone would not end its wait
            services.join()
        node.destroy_node()
    finally:
        rclpy.try_shutdown()
    return 0 if signals else 1


def _refusal(error: Exception) -> str:
    """ROS's complaint about the command line, on one line."""
    text = " ".join(str(error).split()).partition(", at /")[0]
    if "Sequence should be of same type" in str(error):
        text += ". Write every number of a list with a decimal point, as in [49.0, 8.4, 115.0]"
    return text


if __name__ == "__main__":
    sys.exit(main())
