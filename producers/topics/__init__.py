"""Read Kafka topics that were not written for Crowdshift.

`mappings` has the settings that say which field is which. `avro` turns a registry's records into
JSON, `envelopes` finds the row in each, and `conversion` reads rows as the file readers do.
`formats` joins these steps for a worker, and `suggestion` proposes a mapping where none fits.
"""
