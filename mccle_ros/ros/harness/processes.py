"""Nodes as child processes on this computer alone, for the demo, the benchmark and the tests."""

import math
import os
import random
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import yaml

from mccle_ros.ros.common.running import require_ros

START_TIMEOUT_S = 300.0  # a first start compiles kernels
STOP_TIMEOUT_S = 30.0
ASK_AGAIN_S = 1.0


def keep_to_localhost() -> None:
    """Unless the user has chosen otherwise, take a domain of our own, hidden from other computers."""
    os.environ.setdefault("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
    os.environ.setdefault("ROS_DOMAIN_ID", str(random.SystemRandom().randint(1, 101)))
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ.setdefault("ROS_LOCALHOST_ONLY", "1")


def interrupt(process: subprocess.Popen[bytes], patience_s: float) -> int:
    """As Ctrl-C would. One that has not ended in time is killed."""
    process.send_signal(signal.SIGINT)
    try:
        return process.wait(patience_s)
    except subprocess.TimeoutExpired:
        process.kill()
        return process.wait()


class NodeProcess:
    """One of our executables, with its output in a scratch file."""

    def __init__(
        self,
        name: str,
        namespace: str,
        parameters: Mapping[str, Any],
        extra: Sequence[str] = (),
        prefix: Sequence[str] = (),
    ) -> None:
        """`extra` are further ROS arguments, and `prefix` is a command to run it under."""
        self.name = name
        command = [sys.executable, "-m", "mccle_ros.ros.main", name, "--ros-args", "-r", f"__ns:={namespace}", *extra]
        for key, value in parameters.items():
            command += ["-p", f"{key}:={yaml.safe_dump(value, default_flow_style=True, width=10**9).splitlines()[0]}"]
        self._log = tempfile.TemporaryFile()  # noqa: SIM115
        self.process = subprocess.Popen(
            [*prefix, *command], stdin=subprocess.DEVNULL, stdout=self._log, stderr=subprocess.STDOUT
        )

    @property
    def output(self) -> str:
        return os.pread(self._log.fileno(), 1 << 22, 0).decode(errors="replace")

    @property
    def ready(self) -> bool:
        return "ready:" in self.output

    def check(self) -> None:
        if self.process.poll() is not None:
            last_words = (self.output.strip().splitlines() or [f"exit code {self.process.returncode}"])[-1]
            raise ChildProcessError(f"the {self.name} stopped: {last_words}")

    def stop(self) -> int:
        return interrupt(self.process, STOP_TIMEOUT_S)

    def close(self) -> None:
        self.stop()
        self._log.close()


class Stage:
    """A namespace with a node of our own in it, from which to start others and to watch them."""

    def __init__(self, node: Any, executor: Any, cleanup: ExitStack) -> None:
        self.node, self._executor, self._cleanup = node, executor, cleanup
        self.watched: list[NodeProcess] = []
        self.launched: list[str] = []  # the names of our executables that run here, but were started otherwise

    def start(self, name: str, parameters: Mapping[str, Any]) -> NodeProcess:
        process = NodeProcess(name, self.node.get_namespace(), parameters)
        self._cleanup.callback(process.close)
        self.watched.append(process)
        return process

    def spin(self, duration_s: float) -> None:
        end = time.monotonic() + duration_s
        while (left := end - time.monotonic()) > 0:
            self._spin_once(min(left, 0.1))

    def wait_for(self, condition: Callable[[], Any], what: str, timeout_s: float = START_TIMEOUT_S) -> Any:
        """Spin until `condition` gives something, or a watched process stops."""
        end = time.monotonic() + timeout_s
        while not (result := condition()):
            for process in self.watched:
                process.check()
            if time.monotonic() > end:
                raise TimeoutError(f"waited {timeout_s:g} s for {what}")
            self._spin_once(0.02)
        return result

    def _spin_once(self, timeout_s: float) -> None:
        """Ctrl-C waits until it is over, since rclpy would turn it into some other error."""
        pressed: list[int] = []
        before = signal.signal(signal.SIGINT, lambda number, _: pressed.append(number))
        try:
            self._executor.spin_once(timeout_sec=timeout_s)
        finally:
            signal.signal(signal.SIGINT, before)
        if pressed:
            signal.raise_signal(signal.SIGINT)

    def wait_until_heard(self, publisher: Any, gone: Collection[bytes] = ()) -> None:
        """Until what is published arrives. `gone` are subscribers that DDS still lists, whose process was killed.

        A best-effort subscriber drops messages until it has learnt of the publisher, which it does not acknowledge.
        But a process learns of our endpoints in their order, so an answer to a newer client shows that it has.
        """
        from rcl_interfaces.srv import ListParameters

        def has_subscriber() -> bool:
            listed = self.subscribers(publisher.topic_name)
            return bool(listed.difference(gone)) and publisher.get_subscription_count() >= len(listed)

        self.wait_for(has_subscriber, f"a subscriber to {publisher.topic_name}")
        for name in [*self.launched, *(process.name for process in self.watched)]:
            self.call(f"mccle_{name}/list_parameters", ListParameters, ListParameters.Request(), repeats=True)

    def subscribers(self, topic: str) -> set[bytes]:
        return {bytes(info.endpoint_gid) for info in self.node.get_subscriptions_info_by_topic(topic)}

    def call(self, service: str, kind: Any, request: Any, repeats: bool = False) -> Any:
        """With `repeats` it is asked until it answers, since a service may hear a new client before it can reply."""
        client, futures, again_at = self.node.create_client(kind, service), [], 0.0

        def answered() -> Any:
            nonlocal again_at
            if time.monotonic() >= again_at and client.service_is_ready():
                futures.append(client.call_async(request))
                again_at = time.monotonic() + (ASK_AGAIN_S if repeats else math.inf)
            return next((future for future in futures if future.done()), None)

        try:
            return self.wait_for(answered, f"an answer from {service}").result()
        finally:
            self.node.destroy_client(client)


@contextmanager
def stage(name: str) -> Iterator[Stage]:
    keep_to_localhost()
    rclpy = require_ros()
    from rclpy.executors import SingleThreadedExecutor
    from rclpy.signals import SignalHandlerOptions

    with ExitStack() as cleanup:
        context = rclpy.Context()
        rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
        cleanup.callback(context.try_shutdown)
        node = rclpy.create_node("observer", namespace=f"/{name}_{os.getpid()}", context=context)
        cleanup.callback(node.destroy_node)
        executor = SingleThreadedExecutor(context=context)
        cleanup.callback(executor.shutdown)
        executor.add_node(node)
        yield Stage(node, executor, cleanup)
