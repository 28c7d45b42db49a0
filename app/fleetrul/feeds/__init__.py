"""Readings from the systems that a plant already runs.

InfluxDB's line protocol is parsed (`line_protocol`), matched to a model's units and sensors
(`point_mapping`) and stored (`point_writer`). The MQTT bridge (`bridge`) turns a broker's messages
into the same lines (`topics`, `messages`), and posts them to a service.
"""
