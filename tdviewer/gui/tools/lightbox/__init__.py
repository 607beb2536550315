"""Many slices at once, on screen and on paper."""
