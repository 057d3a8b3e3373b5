"""Starts a node, spins it, and stops it cleanly."""

import gc
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from mccle_ros.compute import ask_for_one_blas_thread
from mccle_ros.notices import require
from mccle_ros.progress import doing, showing_log
from mccle_ros.ros.common.faults import Drop


def require_ros() -> Any:
    try:
        return require("rclpy", "ros")
    except ImportError as error:
        raise ImportError(f"source your ROS 2 installation; if you have none, {error}") from None


def run_node(name: str, make_node: Callable[[], Any], argv: Sequence[str] | None = None) -> int:
    """The exit code. `make_node` does the heavy imports, so that Ctrl-C is clean from the first moment.

    The node's `close` runs while ROS is still up, so it can save and publish.
    """
    with showing_log(partial(_log, name)):
        return _run(name, make_node, argv)


def _log(name: str, text: str, is_warning: bool) -> None:
    from rclpy.logging import get_logger

    if is_warning:
        get_logger(name).warning(text)
    else:
        # Not on standard error, where a start that fails leaves one line, however long it took.
        print(f"{name}: {text}", flush=True)


def _run(name: str, make_node: Callable[[], Any], argv: Sequence[str] | None) -> int:
    ask_for_one_blas_thread()
    stop = threading.Event()
    # While it starts there is nothing to save, and a first start spends a minute in a compiler that takes no exception.
    _on_signals(lambda: os._exit(0))
    # Imports make many objects that live for good. Sweeping them slows the start, and later causes pauses.
    gc.disable()
    try:
        rclpy = require_ros()
        from rclpy.executors import SingleThreadedExecutor
        from rclpy.logging import get_logger
        from rclpy.signals import SignalHandlerOptions

        rclpy.init(args=argv, signal_handler_options=SignalHandlerOptions.NO)
        warnings.showwarning = lambda message, *_, **__: get_logger(name).warning(str(message))
        with doing("starting: loading the libraries and setting up"):
            node = make_node()
    except (ValueError, OSError, ImportError, RuntimeError) as error:
        print(f"{name}: error: {' '.join(str(error).split())}", file=sys.stderr)
        return 1
    gc.freeze()
    gc.enable()
    _on_signals(stop.set)
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    try:
        while not stop.is_set():
            with node.faults.recording():
                try:
                    executor.spin_once(timeout_sec=0.1)
                except UnicodeDecodeError:
                    # Raised while a message is taken, before any callback of ours could catch it.
                    raise Drop("malformed", "a message holds text that is not UTF-8") from None
    finally:
        node.close()
        executor.shutdown()
        node.destroy_node()
        rclpy.try_shutdown()
    return 0


def _on_signals(action: Callable[[], None]) -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: action())
