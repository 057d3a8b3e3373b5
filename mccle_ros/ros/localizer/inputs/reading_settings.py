"""The parameters that say how a driver gives its readings."""

from dataclasses import dataclass

from mccle_ros.settings import Settings, setting


@dataclass(frozen=True)
class ReadingSettings(Settings):
    type: str = setting("sensor_msgs/msg/PointCloud2", "Message type of `rx/measurement`; any installed type will do.")
    angle_field: str = setting(
        "azimuth", "Field with the angle: a number, an array, or a direction with x and y; empty for none."
    )
    snr_field: str = setting("snr", "Field with the signal level; empty for none.")
    id_field: str = setting("id", "Field with the transmitter's id; empty for none.")
    range_field: str = setting("range", "Field with the range, in metres; empty for none.")
    elevation_field: str = setting("elevation", "Field with the angle above the array's plane; empty for none.")
    degrees: bool = setting(False, "Angles are in degrees.", live=True)
    clockwise: bool = setting(False, "Angles run clockwise.", live=True)
    snr_offset_db: float = setting(0.0, "Added to the level, as from RSSI to SNR.", "dB", low=-300, high=300, live=True)
    rate: float = setting(
        0.0,
        "How often a receiver reports a transmitter that it hears. Above 0, and with `reach`, a time without readings "
        "is a silence.",
        "Hz",
        low=0,
        high=1e4,
    )
    queue: int = setting(256, "Readings that may wait to be scored; beyond it the oldest goes.", low=1, high=100_000)
    max_lead: float = setting(
        3600.0, "A stamp further ahead of the node's clock is dropped.", "s", low=0, high=1e10, live=True
    )
