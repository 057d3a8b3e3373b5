"""The receiver node's parameters. Imports no ROS."""

from dataclasses import dataclass

from mccle_ros.settings import Settings, setting

MAX_PORTS = 32


@dataclass(frozen=True)
class ReceiverNodeSettings(Settings):
    driver: str = setting("wifi", "The kind of device.", choices=("wifi", "serial", "kraken"))
    frame_id: str = setting(
        "", "The device's frame on the robot. Empty is `base_link` or, for `serial`, each fixed anchor's id."
    )
    interface: str = setting("", "`wifi`: the card, such as wlan0; empty for the first.")
    scan: bool = setting(True, "`wifi`: start scans, and do not only read those of other programs.")
    period: float = setting(1.0, "`wifi`: the pause between scans.", "s", low=0.05, high=3600)
    port: str = setting("", "`serial`: the port, or several with commas between them.")
    baud: int = setting(115_200, "`serial`: the port's speed.", low=300, high=12_000_000)
    command: str = setting("", "`serial`: typed whenever the device is silent, such as `lec`; empty for none.")
    url: str = setting("", "`kraken`: its address, such as http://HOST:8081/DOA_value.html.")

    def require_device(self) -> None:
        """A parameter file may leave it to a launch argument, but the node cannot do without."""
        if self.driver == "serial" and not 0 < len(self.ports) <= MAX_PORTS:
            raise ValueError(f"parameter port must name from 1 to {MAX_PORTS} serial ports, such as /dev/ttyACM0")
        if self.driver == "kraken" and not self.url.startswith(("http://", "https://")):
            raise ValueError(f"parameter url must be like http://HOST:8081/DOA_value.html, not {self.url!r}")

    @property
    def ports(self) -> list[str]:
        return [port.strip() for port in self.port.split(",") if port.strip()]
