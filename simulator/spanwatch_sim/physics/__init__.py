"""Seeded expansion joints under traffic and weather, as an accelerometer would record them."""

from spanwatch_sim.physics.damage import DAMAGE_KINDS, Damage
from spanwatch_sim.physics.joint import RATE_HZ, Joint, bridge_joints
from spanwatch_sim.physics.sensor import SENSOR_FAULT_KINDS, SENSORS, SensorFault
from spanwatch_sim.physics.structure import JOINT_TYPES, JointType, random_joint_type
from spanwatch_sim.physics.weather import Weather

__all__ = [
    "DAMAGE_KINDS",
    "JOINT_TYPES",
    "RATE_HZ",
    "SENSORS",
    "SENSOR_FAULT_KINDS",
    "Damage",
    "Joint",
    "JointType",
    "SensorFault",
    "Weather",
    "bridge_joints",
    "random_joint_type",
]
