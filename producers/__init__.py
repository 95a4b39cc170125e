"""Where events come from: files, live feeds and simulators, and the sinks that take them.

`files` reads files; a new file format starts in `files/dispatch.py`.
`feeds` connects to live services; a new live source starts in `feeds/__init__.py`.
`wire` turns those services' messages into events, whether live or saved in a file.
`simulators` makes events whose truth is known.
`text` gives a sentiment label to posts that have only text.
`sources` opens any of these by its name on the command line, as a `delivery.Feed`.
`sinks` passes a feed to Kafka or to the monitors in this process.
"""
