"""From fitted sources to a catalogue, and its comparison with a key."""
