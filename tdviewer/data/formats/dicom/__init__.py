"""DICOM: `frames` reads headers, `series` groups them, `stack` orders them, `read` takes the pixels."""
