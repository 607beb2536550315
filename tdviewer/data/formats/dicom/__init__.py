"""DICOM, in the order in which a file passes through:

`elements` takes a header apart, `frames` says what it means, `series` groups the images and `stack` checks
that none is missing. `scans` has `dcm2niix` convert a series, and `pictures` stacks what dcm2niix does not
read rightly. `read` joins these, for a folder or for what `zipped` has unpacked.
"""
