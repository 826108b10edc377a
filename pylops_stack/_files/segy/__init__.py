"""The bytes of SEG-Y and SU files: their layout, headers and samples, read and written."""
