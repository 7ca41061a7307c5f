"""Open-RMF's topics for doors, lifts and the fire alarm. They are in no fleet's namespace."""

DOOR_REQUESTS = "/adapter_door_requests"
DOOR_STATES = "/door_states"
LIFT_REQUESTS = "/adapter_lift_requests"
LIFT_STATES = "/lift_states"
FIRE_ALARM = "/fire_alarm_trigger"
