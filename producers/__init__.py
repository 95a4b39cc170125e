"""Where events come from: files, live feeds and simulators, and the sinks that take them."""
