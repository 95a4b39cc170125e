"""How to recognise and read a table of measurements."""

from producers.files.kinds.base import Kind

_REGRESSOR_NAMES = "regressor regressors"

MEASUREMENT = Kind(
    names={
        "sensor": ("sensor", "sensorid sensorname", "device deviceid node nodeid probe station"),
        "regressor": (_REGRESSOR_NAMES, "inputs features", "u x"),
        "value": ("value", "measurement reading observation", "y output response", "d"),
        "key": ("key", "network site field plant system"),
    },
    defaults={"sensor": "all"},
    telling=f"{_REGRESSOR_NAMES} sensor sensorid sensorname",
)
