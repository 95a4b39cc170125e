"""What `watch` and `worker` share: checkpoint timing, expiry, stall detection and their metrics."""
