"""The statistics of the verdict. They take gains by date, and know no task."""
